"""A collection's change log: one numbered entry for every song added, removed or given new audio.

Revisions run 1, 2, 3 with no gaps, and commit in that order. Each has a random token, because a
database restored from a backup uses the same numbers again for another history.
"""

import secrets
from collections.abc import Collection
from itertools import groupby
from typing import Any, Literal, NamedTuple

import sqlalchemy as sa

from earmark.errors import StorageUnavailableError
from earmark.fingerprint.pairs import Hashes
from earmark.store.database import Database
from earmark.store.packing import HashBlock, unpack
from earmark.store.tables import changes, hash_blocks, songs


class Stamp(NamedTuple):
    """A point in a change log: its revision, and the token that tells which history it is from."""

    revision: int
    token: str


class Shard(NamedTuple):
    """The songs whose id leaves the remainder `number` when divided by `total`."""

    number: int
    total: int


BEGINNING = Stamp(0, "")
EVERY_SONG = Shard(0, 1)

RESTORED = "The database has just gone back to an earlier state. Try again."

Action = Literal["add", "remove", "replace"]

# These are built once: a search may wait for them, and building takes longer than running.
_OWN = changes.c.collection_id == sa.bindparam("collection")
_STAMPS = sa.select(changes.c.revision, changes.c.token).where(_OWN)
_HEAD = _STAMPS.order_by(changes.c.revision.desc()).limit(1)
_SOME = _STAMPS.where(changes.c.revision.in_(sa.bindparam("revisions", expanding=True)))
_IN_RANGE = sa.and_(
    _OWN,
    changes.c.revision > sa.bindparam("after"),
    changes.c.revision <= sa.bindparam("until"),
    changes.c.song_id % sa.bindparam("total") == sa.bindparam("number"),
)
_LATER = changes.alias("later")
_OUTDATED = sa.exists().where(
    _LATER.c.song_id == changes.c.song_id, _LATER.c.revision > changes.c.revision
)
_ADDITIONS = sa.and_(_IN_RANGE, changes.c.action != "remove", ~_OUTDATED)
_ADDED_SONGS = (
    sa.select().join_from(changes, songs, changes.c.song_id == songs.c.id).where(_ADDITIONS)
)
_ADDED_SIZE = _ADDED_SONGS.add_columns(sa.func.count(), sa.func.sum(songs.c.duration_seconds))
_HASH_COUNTS = _ADDED_SONGS.add_columns(songs.c.id, songs.c.hash_count)
_BLOCKS = (
    hash_blocks.select().join(changes, changes.c.song_id == hash_blocks.c.song_id).where(_ADDITIONS)
)
_REMOVED = sa.select(changes.c.song_id, changes.c.revision).where(
    _IN_RANGE, changes.c.action != "add"
)
_REPLACES_ANY = sa.select(sa.exists().where(_IN_RANGE, changes.c.action == "replace"))


def record(connection: sa.Connection, collection_id: int, action: Action, song_id: int) -> None:
    """Append an entry to the log. Call it within the write transaction that makes the change."""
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
    """Reads one shard of a collection's change log, for an index that follows it.

    A range is the revisions above `after`, through `until`. A replacement both removes a song's
    earlier hashes and adds its new ones.
    """

    def __init__(self, database: Database, collection_id: int, shard: Shard = EVERY_SONG) -> None:
        self._database = database
        self._collection_id = collection_id
        self.shard = shard

    def head(self) -> Stamp:
        """Return the stamp of the newest entry, or `BEGINNING` if the log is empty."""
        with self._database.reading() as connection:
            return _head(connection, self._collection_id)

    def confirm(self, stamps: Collection[Stamp]) -> set[Stamp]:
        """Return the stamps, among those given, that belong to this database's history."""
        wanted = {
            "collection": self._collection_id,
            "revisions": [stamp.revision for stamp in stamps],
        }
        with self._database.reading() as connection:
            return {BEGINNING, *map(Stamp._make, connection.execute(_SOME, wanted))} & set(stamps)

    def removed(self, after: int, until: int) -> dict[int, int]:
        """Map each song whose earlier hashes the range removed to the last revision that did so."""
        return dict(self._rows(_REMOVED, after, until))

    def replaces_any(self, after: int, until: int) -> bool:
        return bool(self._rows(_REPLACES_ANY, after, until)[0][0])

    def added_size(self, after: int, until: int) -> tuple[int, float]:
        """Return the count and total seconds of the range's added songs that are still stored."""
        ((count, seconds),) = self._rows(_ADDED_SIZE, after, until)
        return count, seconds or 0.0

    def hash_counts(self, after: int, until: int) -> dict[int, int]:
        """Map the id of each of the range's added songs that is still stored to its hash count."""
        return dict(self._rows(_HASH_COUNTS, after, until))

    def added(self, after: int, until: int) -> tuple[Stamp, dict[int, Hashes]]:
        """Return the log's head at the time of reading, and the range's added hashes by song id."""
        with self._database.snapshot():
            head = self.head()
            blocks = self._rows(_BLOCKS, after, until)
        if head.revision < until:  # After a restore, other songs will get these revisions.
            raise StorageUnavailableError(RESTORED)
        return head, {
            song_id: unpack([HashBlock(*row[1:]) for row in rows])
            for song_id, rows in groupby(blocks, lambda row: row[0])
        }

    def _rows(self, query: sa.Executable, after: int, until: int) -> list[Any]:
        """Run a query on a range of this shard's log, and return its rows as sorted tuples."""
        scope = {"collection": self._collection_id, "after": after, "until": until}
        with self._database.reading() as connection:
            return sorted(map(tuple, connection.execute(query, scope | self.shard._asdict()).all()))
