"""Which pieces of the streams' audio are kept. Their files are elsewhere."""

from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import sqlalchemy as sa

from earmark.store.database import Database
from earmark.store.log_tables import kept_pieces as pieces
from earmark.store.log_tables import plays

LONGEST_MS, HOUR_MS = 60_000, 3_600_000
_AT_ONCE = 5000

StreamKey = tuple[int, int]
"""The collection's id, and the stream's."""


class Piece(NamedTuple):
    collection_id: int
    stream_id: int
    start_ms: int
    end_ms: int
    size: int
    """The bytes of its audio."""


class PieceStore:
    """One stream's."""

    def __init__(self, database: Database, stream: StreamKey) -> None:
        self._database = database
        self._own = (pieces.c.collection_id == stream[0]) & (pieces.c.stream_id == stream[1])

    def add(self, piece: Piece) -> None:
        with self._database.writing() as connection:
            self.remove([piece])
            connection.execute(pieces.insert(), piece._asdict())

    def remove(self, some: Collection[Piece]) -> None:
        starts = [piece.start_ms for piece in some]
        with self._database.writing() as connection:
            connection.execute(pieces.delete().where(self._own, pieces.c.start_ms.in_(starts)))

    def during(self, start_ms: int, end_ms: int) -> list[Piece]:
        """In order of their start, as all lists here."""
        starts = pieces.c.start_ms.between(start_ms - LONGEST_MS, end_ms - 1)
        return self._pieces(pieces.select().where(starts, pieces.c.end_ms > start_ms))

    def ended_by(self, moment_ms: int, limit: int) -> list[Piece]:
        old = pieces.c.start_ms < moment_ms, pieces.c.end_ms <= moment_ms
        return self._pieces(pieces.select().where(*old).limit(limit))

    def all(self) -> Iterator[Piece]:
        last = -1
        while some := self._pieces(pieces.select().where(pieces.c.start_ms > last).limit(_AT_ONCE)):
            yield from some
            last = some[-1].start_ms

    def hours(self, first: int = 0) -> list[int]:
        """Those in which one starts, counted from 1970."""
        hour = pieces.c.start_ms // sa.literal_column(str(HOUR_MS), sa.Integer)
        query = sa.select(hour).where(self._own, pieces.c.start_ms >= first * HOUR_MS)
        with self._database.reading() as connection:
            return sorted(connection.scalars(query.distinct()))

    def end_ms(self) -> int:
        """That of the last one."""
        query = sa.select(pieces.c.end_ms).where(self._own).order_by(pieces.c.start_ms.desc())
        with self._database.reading() as connection:
            return connection.scalar(query.limit(1)) or 0

    def _pieces(self, query: sa.Select[Any]) -> list[Piece]:
        with self._database.reading() as connection:
            rows = connection.execute(query.where(self._own).order_by(pieces.c.start_ms))
            return list(map(Piece._make, rows))


def streams_with_pieces(database: Database) -> list[StreamKey]:
    """A step for each, as a list of the distinct ones would read every piece."""
    key = pieces.c.collection_id, pieces.c.stream_id
    found: list[StreamKey] = []
    query = first = sa.select(*key).order_by(*key).limit(1)
    with database.reading() as connection:
        while row := connection.execute(query).first():
            found.append((row.collection_id, row.stream_id))
            query = first.where(sa.tuple_(*key) > (row.collection_id, row.stream_id))
    return found


def plays_with_audio(database: Database, collection_id: int, ids: Collection[int]) -> set[int]:
    is_kept = sa.exists().where(
        pieces.c.collection_id == plays.c.collection_id,
        pieces.c.stream_id == plays.c.stream_id,
        pieces.c.start_ms.between(plays.c.start_ms - LONGEST_MS, plays.c.end_ms - 1),
        pieces.c.end_ms > plays.c.start_ms,
    )
    query = sa.select(plays.c.id).filter_by(collection_id=collection_id)
    with database.reading() as connection:
        return set(connection.scalars(query.where(plays.c.id.in_(ids), is_kept)))
