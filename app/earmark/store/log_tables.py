"""The tables for monitoring. Moments are Unix times, in seconds unless a name ends in `_ms`."""

from enum import IntEnum
from typing import NamedTuple

import sqlalchemy as sa

from earmark.models.detections import Correction, Detection, Source
from earmark.store.tables import Id, schema

_OPEN = sa.text("open_until IS NOT NULL")

# Streams, plays and webhooks are numbered within their collection.
counters = sa.Table(
    "counters",
    schema,
    sa.Column("collection_id", Id, primary_key=True, autoincrement=False),
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("last", Id, nullable=False),
)

streams = sa.Table(
    "streams",
    schema,
    sa.Column("collection_id", Id, primary_key=True, autoincrement=False),
    sa.Column("id", Id, primary_key=True, autoincrement=False),
    sa.Column("name", sa.Text, nullable=False),
    sa.Column("url", sa.Text, nullable=False),
    sa.Column("paused", sa.Boolean, nullable=False),
    sa.Column("created_at", sa.Double, nullable=False),
    # A deleted stream keeps its row, as its plays stay in the log.
    sa.Column("deleted_at", sa.Double),
    # Up to here, every moment was either heard or is in an outage.
    sa.Column("accounted_until", sa.Double, nullable=False),
    sa.Column("monitor", sa.Text),
    sa.Column("leased_until", sa.Double, nullable=False),
    sa.Column("state", sa.Text, nullable=False),
    sa.Column("last_error", sa.Text),
    sa.Column("lag_seconds", sa.Double, nullable=False),
    sa.Column("skipped_seconds", sa.Double, nullable=False),
    # A warning about a stream that is heard, such as that its clock is wrong.
    sa.Column("notice", sa.Text),
    sa.Column("keep_days", sa.Double, nullable=False, server_default="0"),
    sa.Column("keep_error", sa.Text),
)

# A piece's row outlasts its stream and its collection, until its files are gone.
kept_pieces = sa.Table(
    "kept_pieces",
    schema,
    sa.Column("collection_id", Id, primary_key=True, autoincrement=False),
    sa.Column("stream_id", Id, primary_key=True, autoincrement=False),
    sa.Column("start_ms", sa.BigInteger, primary_key=True, autoincrement=False),
    sa.Column("end_ms", sa.BigInteger, nullable=False),
    sa.Column("size", sa.Integer, nullable=False),
    sqlite_with_rowid=False,
)

look_backs = sa.Table(
    "look_backs",
    schema,
    sa.Column("collection_id", Id, primary_key=True, autoincrement=False),
    sa.Column("song_id", Id, primary_key=True, autoincrement=False),
    sa.Column("stored_at", sa.Double, nullable=False),
    # When the search is due, or null once it is done. During the search, the end of its lease.
    sa.Column("due_at", sa.Double),
    sa.Column("has_begun", sa.Boolean, nullable=False),
    # Maps each stream's id to the time from which its kept audio was searched.
    sa.Column("searched_from", sa.JSON, nullable=False),
    sa.Column("monitor", sa.Text),
    sa.Index("ix_look_backs_due", "due_at"),
)


repeat_airings = sa.Table(
    "repeat_airings",
    schema,
    sa.Column("collection_id", Id, primary_key=True, autoincrement=False),
    sa.Column("stream_id", Id, primary_key=True, autoincrement=False),
    sa.Column("start_ms", sa.BigInteger, primary_key=True, autoincrement=False),
    sa.Column("end_ms", sa.BigInteger, nullable=False),
    # Where the repeat would have begun, had this airing been whole.
    sa.Column("origin_ms", sa.BigInteger, nullable=False),
    sa.Column("repeat_id", Id, nullable=False),
    sa.Index("ix_repeat_airings_by_repeat", "collection_id", "repeat_id"),
    sqlite_with_rowid=False,
)

# Repeats that were dismissed, or stored as a song. Their hashes identify them if they air again.
settled_repeats = sa.Table(
    "settled_repeats",
    schema,
    sa.Column("collection_id", Id, primary_key=True, autoincrement=False),
    sa.Column("id", Id, primary_key=True, autoincrement=False),
    sa.Column("song_id", Id, sa.ForeignKey("songs.id", ondelete="CASCADE"), index=True),
    sa.Column("hashes", sa.LargeBinary, nullable=False),
)

repeat_searches = sa.Table(
    "repeat_searches",
    schema,
    sa.Column("collection_id", Id, primary_key=True, autoincrement=False),
    sa.Column("monitor", sa.Text, nullable=False),
    sa.Column("leased_until", sa.Double, nullable=False),
    # Maps each stream's id to the time up to which it has been searched.
    sa.Column("searched_until_ms", sa.JSON, nullable=False),
)


class PlayKind(IntEnum):
    """How reports count a play. An exact one is whole too."""

    WHOLE = 0
    FRAGMENT = 1
    CONTESTED = 2
    OPEN = 3
    EXACT = 4
    PRE_ROLL = 5
    REJECTED = 6


class PlayRow(NamedTuple):
    """A play as the table `plays` holds it."""

    id: int
    stream_id: int
    song_id: int
    start_ms: int
    end_ms: int
    coverage: float
    kind: PlayKind
    open_until: float | None
    detections: list[Detection]
    source: Source = "monitor"
    correction: Correction | None = None


plays = sa.Table(
    "plays",
    schema,
    sa.Column("collection_id", Id, primary_key=True, autoincrement=False),
    sa.Column("id", Id, primary_key=True, autoincrement=False),
    sa.Column("stream_id", Id, nullable=False),
    sa.Column("song_id", Id, nullable=False),
    sa.Column("start_ms", sa.BigInteger, nullable=False),
    sa.Column("end_ms", sa.BigInteger, nullable=False),
    sa.Column("coverage", sa.Double, nullable=False),
    sa.Column("kind", sa.SmallInteger, nullable=False),
    # When an open play will be closed, unless more of it is heard. Null once it is closed.
    sa.Column("open_until", sa.Double),
    sa.Column("pieces", sa.JSON, nullable=False, key="detections"),
    sa.Column("source", sa.Text, nullable=False, server_default="monitor"),
    sa.Column("correction", sa.JSON(none_as_null=True)),
    # A covering index, so that a report need not read the table.
    sa.Index(
        "ix_plays_by_time",
        "collection_id",
        "start_ms",
        "id",
        "stream_id",
        "song_id",
        "kind",
        "coverage",
        "end_ms",
    ),
    sa.Index("ix_plays_by_stream", "collection_id", "stream_id", "start_ms"),
    sa.Index("ix_plays_by_song", "collection_id", "song_id", "start_ms"),
    # It is partial on Postgres too, but saying so here would import that dialect at every start.
    sa.Index("ix_plays_open", "open_until", sqlite_where=_OPEN),
)

# Sums of the closed plays, so that a report need not read millions of them.
play_totals = sa.Table(
    "play_totals",
    schema,
    sa.Column("collection_id", Id, primary_key=True, autoincrement=False),
    sa.Column("dimension", sa.Text, primary_key=True),
    sa.Column("period", sa.BigInteger, primary_key=True, autoincrement=False),
    sa.Column("key", sa.BigInteger, primary_key=True, autoincrement=False),
    sa.Column("plays", sa.Integer, nullable=False),
    sa.Column("fragments", sa.Integer, nullable=False),
    sa.Column("contested", sa.Integer, nullable=False),
    sa.Column("airtime_ms", sa.BigInteger, nullable=False),
    sa.Column("exact", sa.Integer, nullable=False, server_default="0"),
    sqlite_with_rowid=False,
)

# A song as it was when it was removed, or else when it first aired.
aired_songs = sa.Table(
    "aired_songs",
    schema,
    sa.Column("collection_id", Id, primary_key=True, autoincrement=False),
    sa.Column("id", Id, primary_key=True, autoincrement=False),
    sa.Column("record", sa.JSON, nullable=False),
    # Whether it has been removed, and the plays that it contested have yet to be counted anew.
    sa.Column("is_unsettled", sa.Boolean, nullable=False, server_default=sa.false()),
)

outages = sa.Table(
    "outages",
    schema,
    sa.Column("collection_id", Id, primary_key=True, autoincrement=False),
    sa.Column("stream_id", Id, primary_key=True, autoincrement=False),
    sa.Column("end_ms", sa.BigInteger, primary_key=True, autoincrement=False),
    sa.Column("start_ms", sa.BigInteger, nullable=False),
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("detail", sa.Text, nullable=False),
    sa.Index("ix_outages_by_time", "collection_id", "start_ms", "stream_id"),
)

webhooks = sa.Table(
    "webhooks",
    schema,
    sa.Column("collection_id", Id, primary_key=True, autoincrement=False),
    sa.Column("id", Id, primary_key=True, autoincrement=False),
    sa.Column("url", sa.Text, nullable=False),
    sa.Column("secret", sa.Text, nullable=False),
    sa.Column("events", sa.JSON, nullable=False),
    sa.Column("created_at", sa.Double, nullable=False),
    sa.Column("failures", sa.Integer, nullable=False),
    sa.Column("abandoned", sa.Integer, nullable=False),
    sa.Column("last_error", sa.Text),
    sa.Column("disabled", sa.Boolean, nullable=False),
    # No message is sent before this time, which the receiver has asked for with Retry-After.
    sa.Column("paused_until", sa.Double, nullable=False, server_default="0"),
)

deliveries = sa.Table(
    "deliveries",
    schema,
    sa.Column("collection_id", Id, primary_key=True, autoincrement=False),
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("webhook_id", Id, nullable=False),
    sa.Column("body", sa.Text, nullable=False),
    sa.Column("attempts", sa.Integer, nullable=False),
    sa.Column("due_at", sa.Double, nullable=False),
    sa.Column("monitor", sa.Text),
    sa.Index("ix_deliveries_due", "collection_id", "webhook_id", "due_at"),
)

monitors = sa.Table(
    "monitors",
    schema,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("alive_until", sa.Double, nullable=False),
    # The state of its background loops, for the server's metrics.
    sa.Column("loops", sa.JSON, nullable=False, server_default="[]"),
)
