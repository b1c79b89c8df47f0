"""A collection's change log: one numbered entry for every song added, removed or given new audio.

Revisions run 1, 2, 3 with no gaps, and commit in that order. Each has a random token, because a
database restored from a backup uses the same numbers again for another history.
"""

import secrets
from collections.abc import Collection, Sequence
from itertools import groupby
from typing import Literal, NamedTuple

import sqlalchemy as sa

from earmark.fingerprint.pairs import Hashes
from earmark.store.database import Database
from earmark.store.packing import Block, unpack
from earmark.store.tables import changes, hash_blocks, songs


class Stamp(NamedTuple):
    """One moment in one history."""

    revision: int
    token: str


class Shard(NamedTuple):
    """The songs whose id leaves the remainder `number` when divided by `total`."""

    number: int
    total: int


BEGINNING = Stamp(0, "")
EVERY_SONG = Shard(0, 1)

_STAMPS = sa.select(changes.c.revision, changes.c.token).where(
    changes.c.collection_id == sa.bindparam("collection")
)
_HEAD = _STAMPS.order_by(changes.c.revision.desc()).limit(1)
_LATER = changes.alias("later")
_OUTDATED = sa.exists().where(
    _LATER.c.song_id == changes.c.song_id, _LATER.c.revision > changes.c.revision
)

Action = Literal["add", "remove", "replace"]


def record(connection: sa.Connection, collection_id: int, action: Action, song_id: int) -> None:
    """Call it within the write transaction that makes the change."""
    entry = {
        "collection_id": collection_id,
        "revision": _head(connection, collection_id).revision + 1,
        "token": secrets.token_hex(8),
        "action": action,
        "song_id": song_id,
    }
    connection.execute(changes.insert(), entry)


def _head(connection: sa.Connection, collection_id: int) -> Stamp:
    return Stamp(*(connection.execute(_HEAD, {"collection": collection_id}).first() or BEGINNING))


class ChangeLog:
    """What an index needs to know. A range is the revisions above `after`, through `until`.

    A replacement both removes a song's earlier hashes and adds its new ones.
    """

    def __init__(self, database: Database, collection_id: int, shard: Shard = EVERY_SONG) -> None:
        self._database, self._collection_id, self.shard = database, collection_id, shard

    def head(self) -> Stamp:
        with self._database.reading() as connection:
            return _head(connection, self._collection_id)

    def confirm(self, stamps: Collection[Stamp]) -> set[Stamp]:
        """Those of `stamps` that belong to this database's history."""
        query = _STAMPS.where(changes.c.revision.in_({stamp.revision for stamp in stamps}))
        with self._database.reading() as connection:
            rows = connection.execute(query, {"collection": self._collection_id})
            return {BEGINNING, *map(Stamp._make, rows)} & set(stamps)

    def removed(self, after: int, until: int) -> dict[int, int]:
        """The songs whose earlier hashes the range removed, each with the last such revision."""
        entries = self._between(("remove", "replace"), after, until)
        query = sa.select(changes.c.song_id, changes.c.revision).where(entries)
        with self._database.reading() as connection:
            return dict(sorted((song_id, at) for song_id, at in connection.execute(query)))

    def replaces_any(self, after: int, until: int) -> bool:
        query = sa.select(sa.exists().where(self._between(("replace",), after, until)))
        with self._database.reading() as connection:
            return bool(connection.scalar(query))

    def added_size(self, after: int, until: int) -> tuple[int, float]:
        """The count and the seconds of the songs that the range added, and that are still there."""
        query = (
            sa.select(sa.func.count(), sa.func.sum(songs.c.duration_seconds))
            .join_from(changes, songs, changes.c.song_id == songs.c.id)
            .where(self._additions(after, until))
        )
        with self._database.reading() as connection:
            count, seconds = connection.execute(query).one()
        return count, seconds or 0.0

    def hash_counts(self, after: int, until: int) -> dict[int, int]:
        query = (
            sa.select(songs.c.id, songs.c.hash_count)
            .join_from(changes, songs, changes.c.song_id == songs.c.id)
            .where(self._additions(after, until))
        )
        with self._database.reading() as connection:
            return {song_id: count for song_id, count in connection.execute(query)}  # noqa: C416

    def added(self, after: int, until: int) -> dict[int, Hashes]:
        """The hashes of those songs, by id."""
        query = (
            hash_blocks.select()
            .join(changes, changes.c.song_id == hash_blocks.c.song_id)
            .where(self._additions(after, until))
        )
        with self._database.reading() as connection:
            rows = sorted(map(tuple, connection.execute(query).all()))
        return {
            song_id: unpack([Block(*row[1:]) for row in song_rows])
            for song_id, song_rows in groupby(rows, lambda row: row[0])
        }

    def _additions(self, after: int, until: int) -> sa.ColumnElement[bool]:
        return self._between(("add", "replace"), after, until) & ~_OUTDATED

    def _between(self, actions: Sequence[Action], after: int, until: int) -> sa.ColumnElement[bool]:
        entries = sa.and_(
            changes.c.collection_id == self._collection_id,
            changes.c.action.in_(actions),
            changes.c.revision.between(after + 1, until),
        )
        if self.shard == EVERY_SONG:
            return entries
        return entries & (changes.c.song_id % self.shard.total == self.shard.number)
