"""Storing outages, the times at which streams were not heard. One stream's never overlap."""

from typing import Any, NamedTuple

import sqlalchemy as sa

from earmark.models.plays import OutageKind
from earmark.store.database import Database
from earmark.store.log_tables import outages

# The log's clocks are no more exact than this, so a shorter remainder of an outage is dropped.
_LEAST_MS = 500


class OutageRow(NamedTuple):
    stream_id: int
    start_ms: int
    end_ms: int
    kind: OutageKind
    detail: str


_ROWS = sa.select(*(outages.c[name] for name in OutageRow._fields))


class OutageStore:
    def __init__(self, database: Database, collection_id: int) -> None:
        self._database = database
        self._collection_id = collection_id

    def put(self, outage: OutageRow) -> None:
        """Log an outage in place of any at that time, and merge it with neighbours of one cause."""
        with self._database.writing():
            outage = self.merged(outage)
            self.clear(outage.stream_id, outage.start_ms, outage.end_ms)
            self._insert(outage)

    def merged(self, outage: OutageRow) -> OutageRow:
        """Return an outage together with the stored ones of the same cause that it touches."""
        stream_id, start, end, *cause = outage
        for other in self.during([stream_id], start - 1, end + 1):
            if [other.kind, other.detail] == cause:
                start, end = min(start, other.start_ms), max(end, other.end_ms)
        return outage._replace(start_ms=start, end_ms=end)

    def clear(self, stream_id: int, start_ms: int, end_ms: int) -> None:
        """Cut a period out of a stream's outages."""
        with self._database.writing() as connection:
            for old in self.during([stream_id], start_ms, end_ms):
                own = {"collection_id": self._collection_id, "stream_id": stream_id}
                connection.execute(outages.delete().filter_by(**own, end_ms=old.end_ms))
                for rest in old._replace(end_ms=start_ms), old._replace(start_ms=end_ms):
                    if rest.end_ms - rest.start_ms >= _LEAST_MS:
                        self._insert(rest)

    def during(self, stream_ids: list[int], start_ms: int, end_ms: int) -> list[OutageRow]:
        """Return the outages of these streams that overlap the period."""
        overlaps = outages.c.end_ms > start_ms, outages.c.start_ms < end_ms
        # The order is the primary key's, so that the database does not read from the log's start.
        query = _ROWS.where(outages.c.stream_id.in_(stream_ids), *overlaps)
        return self._rows(query.order_by(outages.c.stream_id, outages.c.end_ms))

    def starting_after(
        self, stream_ids: list[int], after: tuple[int, int], end_ms: int, limit: int
    ) -> list[OutageRow]:
        """Return the first outages whose start and stream come after `after`, up to `end_ms`."""
        start_ms, stream_id = after
        query = _ROWS.where(
            outages.c.stream_id.in_(stream_ids),
            outages.c.start_ms.between(start_ms, end_ms - 1),
            (outages.c.start_ms > start_ms) | (outages.c.stream_id > stream_id),
        )
        return self._rows(query.order_by(outages.c.start_ms, outages.c.stream_id).limit(limit))

    def under_way(self, stream_ids: list[int], moment_ms: int) -> list[OutageRow]:
        """Return the outages that began before a moment, and end after it."""
        next_to_end = _ROWS.where(outages.c.end_ms > moment_ms).order_by(outages.c.end_ms).limit(1)
        return [
            outage
            for stream_id in stream_ids
            for outage in self._rows(next_to_end.filter_by(stream_id=stream_id))
            if outage.start_ms < moment_ms
        ]

    def _rows(self, query: sa.Select[Any]) -> list[OutageRow]:
        own = query.where(outages.c.collection_id == self._collection_id)
        with self._database.reading() as connection:
            return [OutageRow(*row) for row in connection.execute(own)]

    def _insert(self, outage: OutageRow) -> None:
        if outage.end_ms > outage.start_ms:
            with self._database.writing() as connection:
                row = outage._asdict() | {"collection_id": self._collection_id}
                connection.execute(outages.insert(), row)
