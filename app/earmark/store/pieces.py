"""The records of which pieces of the streams' audio are kept. The audio store has their files."""

from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import sqlalchemy as sa

from earmark.store.database import Database
from earmark.store.log_tables import kept_pieces as pieces
from earmark.store.log_tables import plays

# No piece is longer than this, which bounds how early one that overlaps a period can start.
LONGEST_MS = 60_000
HOUR_MS = 3_600_000
# The rows read in one query, when all of a stream's pieces are listed.
_AT_ONCE = 5000

StreamKey = tuple[int, int]
"""The collection's id, and the stream's."""


class Piece(NamedTuple):
    """One file of a stream's kept audio. Its times are Unix milliseconds."""

    collection_id: int
    stream_id: int
    start_ms: int
    end_ms: int
    size: int
    """The size of its audio file, in bytes."""


class PieceStore:
    """The records of one stream's kept pieces. Every list of them is in order of their start."""

    def __init__(self, database: Database, stream: StreamKey) -> None:
        self._database = database
        self._own = (pieces.c.collection_id == stream[0]) & (pieces.c.stream_id == stream[1])

    def add(self, piece: Piece) -> None:
        """Record a piece, in place of any that has the same start."""
        with self._database.writing() as connection:
            self.remove([piece])
            connection.execute(pieces.insert(), piece._asdict())

    def remove(self, some: Collection[Piece]) -> None:
        starts = [piece.start_ms for piece in some]
        with self._database.writing() as connection:
            connection.execute(pieces.delete().where(self._own, pieces.c.start_ms.in_(starts)))

    def during(self, start_ms: int, end_ms: int) -> list[Piece]:
        """Return the pieces that overlap the period."""
        starts = pieces.c.start_ms.between(start_ms - LONGEST_MS, end_ms - 1)
        return self._pieces(pieces.select().where(starts, pieces.c.end_ms > start_ms))

    def ended_by(self, moment_ms: int, limit: int) -> list[Piece]:
        old = pieces.c.start_ms < moment_ms, pieces.c.end_ms <= moment_ms
        return self._pieces(pieces.select().where(*old).limit(limit))

    def oldest(self, limit: int) -> list[Piece]:
        return self._pieces(pieces.select().limit(limit))

    def all(self) -> Iterator[Piece]:
        last = -1
        while some := self._pieces(pieces.select().where(pieces.c.start_ms > last).limit(_AT_ONCE)):
            yield from some
            last = some[-1].start_ms

    def hours(self, first: int = 0) -> list[int]:
        """Return the hours since 1970 in which a kept piece starts, from the hour `first` on."""
        hour = pieces.c.start_ms // sa.literal_column(str(HOUR_MS), sa.Integer)
        query = sa.select(hour).where(self._own, pieces.c.start_ms >= first * HOUR_MS)
        with self._database.reading() as connection:
            return sorted(connection.scalars(query.distinct()))

    def end_ms(self) -> int:
        """Return the end of the last piece, or 0 if there is none."""
        query = sa.select(pieces.c.end_ms).where(self._own).order_by(pieces.c.start_ms.desc())
        with self._database.reading() as connection:
            return connection.scalar(query.limit(1)) or 0

    def _pieces(self, query: sa.Select[Any]) -> list[Piece]:
        with self._database.reading() as connection:
            rows = connection.execute(query.where(self._own).order_by(pieces.c.start_ms))
            return list(map(Piece._make, rows))


def streams_with_pieces(database: Database) -> list[StreamKey]:
    """Return the streams that have kept pieces.

    It takes one query for each stream, as SELECT DISTINCT would read every piece.
    """
    key = pieces.c.collection_id, pieces.c.stream_id
    found: list[StreamKey] = []
    query = first = sa.select(*key).order_by(*key).limit(1)
    with database.reading() as connection:
        while row := connection.execute(query).first():
            found.append((row.collection_id, row.stream_id))
            query = first.where(sa.tuple_(*key) > (row.collection_id, row.stream_id))
    return found


def plays_with_audio(database: Database, collection_id: int, ids: Collection[int]) -> set[int]:
    """Return the ids, among those given, of the plays that overlap a kept piece."""
    is_kept = sa.exists().where(
        pieces.c.collection_id == plays.c.collection_id,
        pieces.c.stream_id == plays.c.stream_id,
        pieces.c.start_ms.between(plays.c.start_ms - LONGEST_MS, plays.c.end_ms - 1),
        pieces.c.end_ms > plays.c.start_ms,
    )
    query = sa.select(plays.c.id).filter_by(collection_id=collection_id)
    with database.reading() as connection:
        return set(connection.scalars(query.where(plays.c.id.in_(ids), is_kept)))
