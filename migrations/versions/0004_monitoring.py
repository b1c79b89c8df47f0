"""Streams, the log of their plays and outages, webhooks, and the monitors that serve them."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
OPEN = sa.text("open_until IS NOT NULL")


def upgrade() -> None:
    op.create_table(
        "counters",
        sa.Column("collection_id", ID, primary_key=True, autoincrement=False),
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("last", ID, nullable=False),
    )
    op.create_table(
        "streams",
        sa.Column("collection_id", ID, primary_key=True, autoincrement=False),
        sa.Column("id", ID, primary_key=True, autoincrement=False),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("url", sa.Text, nullable=False),
        sa.Column("paused", sa.Boolean, nullable=False),
        sa.Column("created_at", sa.Double, nullable=False),
        sa.Column("deleted_at", sa.Double),
        sa.Column("accounted_until", sa.Double, nullable=False),
        sa.Column("monitor", sa.Text),
        sa.Column("leased_until", sa.Double, nullable=False),
        sa.Column("state", sa.Text, nullable=False),
        sa.Column("last_error", sa.Text),
        sa.Column("lag_seconds", sa.Double, nullable=False),
        sa.Column("skipped_seconds", sa.Double, nullable=False),
    )
    op.create_table(
        "plays",
        sa.Column("collection_id", ID, primary_key=True, autoincrement=False),
        sa.Column("id", ID, primary_key=True, autoincrement=False),
        sa.Column("stream_id", ID, nullable=False),
        sa.Column("song_id", ID, nullable=False),
        sa.Column("start_ms", sa.BigInteger, nullable=False),
        sa.Column("end_ms", sa.BigInteger, nullable=False),
        sa.Column("coverage", sa.Double, nullable=False),
        sa.Column("kind", sa.SmallInteger, nullable=False),
        sa.Column("open_until", sa.Double),
        sa.Column("pieces", sa.JSON, nullable=False),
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
        sa.Index("ix_plays_open", "open_until", sqlite_where=OPEN, postgresql_where=OPEN),
    )
    op.create_table(
        "play_totals",
        sa.Column("collection_id", ID, primary_key=True, autoincrement=False),
        sa.Column("dimension", sa.Text, primary_key=True),
        sa.Column("period", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("key", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("plays", sa.Integer, nullable=False),
        sa.Column("fragments", sa.Integer, nullable=False),
        sa.Column("contested", sa.Integer, nullable=False),
        sa.Column("airtime_ms", sa.BigInteger, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "aired_songs",
        sa.Column("collection_id", ID, primary_key=True, autoincrement=False),
        sa.Column("id", ID, primary_key=True, autoincrement=False),
        sa.Column("record", sa.JSON, nullable=False),
    )
    op.create_table(
        "outages",
        sa.Column("collection_id", ID, primary_key=True, autoincrement=False),
        sa.Column("stream_id", ID, primary_key=True, autoincrement=False),
        sa.Column("end_ms", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("start_ms", sa.BigInteger, nullable=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("detail", sa.Text, nullable=False),
    )
    op.create_table(
        "webhooks",
        sa.Column("collection_id", ID, primary_key=True, autoincrement=False),
        sa.Column("id", ID, primary_key=True, autoincrement=False),
        sa.Column("url", sa.Text, nullable=False),
        sa.Column("secret", sa.Text, nullable=False),
        sa.Column("events", sa.JSON, nullable=False),
        sa.Column("created_at", sa.Double, nullable=False),
        sa.Column("failures", sa.Integer, nullable=False),
        sa.Column("abandoned", sa.Integer, nullable=False),
        sa.Column("last_error", sa.Text),
        sa.Column("disabled", sa.Boolean, nullable=False),
    )
    op.create_table(
        "deliveries",
        sa.Column("collection_id", ID, primary_key=True, autoincrement=False),
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("webhook_id", ID, nullable=False),
        sa.Column("body", sa.Text, nullable=False),
        sa.Column("attempts", sa.Integer, nullable=False),
        sa.Column("due_at", sa.Double, nullable=False),
        sa.Index("ix_deliveries_due", "collection_id", "webhook_id", "due_at"),
    )
    op.create_table(
        "monitors",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("alive_until", sa.Double, nullable=False),
    )
