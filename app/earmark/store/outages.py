"""Storing outages, the times at which streams were not heard. One stream's never overlap."""

from typing import NamedTuple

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
        stream_id, start, end, *cause = outage
        with self._database.writing():
            for other in self.during([stream_id], start - 1, end + 1):
                if [other.kind, other.detail] == cause:
                    start, end = min(start, other.start_ms), max(end, other.end_ms)
            self.clear(stream_id, start, end)
            self._insert(outage._replace(start_ms=start, end_ms=end))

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
        query = _ROWS.where(
            outages.c.collection_id == self._collection_id,
            outages.c.stream_id.in_(stream_ids),
            outages.c.end_ms > start_ms,
            outages.c.start_ms < end_ms,
        )
        with self._database.reading() as connection:
            return [OutageRow(*row) for row in connection.execute(query)]

    def _insert(self, outage: OutageRow) -> None:
        if outage.end_ms > outage.start_ms:
            with self._database.writing() as connection:
                row = outage._asdict() | {"collection_id": self._collection_id}
                connection.execute(outages.insert(), row)
