"""Storing what repeats on one collection's kept streams.

A repeat has no row of its own: it is the airings that share a `repeat_id`.
"""

from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa

from earmark.fingerprint.keys import from_keys, to_keys
from earmark.fingerprint.pairs import Hashes
from earmark.models.repeats import AiredRepeatQuery
from earmark.store.database import Database
from earmark.store.ids import next_number
from earmark.store.leases import Lease
from earmark.store.log_tables import repeat_airings as airings
from earmark.store.log_tables import repeat_searches as searches
from earmark.store.log_tables import settled_repeats as settled
from earmark.store.tables import MAX_ID

# No repeat is over 15 minutes long, which bounds how early an overlapping airing can start.
_LONGEST_MS = 900_000
# Stations that air the same audio within this time carry one programme, which is no repeat.
SAME_MOMENT_MS = 10_000


class AiringRow(NamedTuple):
    """One airing of a repeat. Its times are Unix milliseconds."""

    stream_id: int
    start_ms: int
    end_ms: int
    origin_ms: int
    """When the repeat would have begun, had this airing been whole."""
    repeat_id: int

    @property
    def length_ms(self) -> int:
        return self.end_ms - self.start_ms


class RepeatStore:
    """One collection's repeats. Every list of airings is in order of time."""

    def __init__(self, database: Database, collection_id: int) -> None:
        self._database = database
        self._own = {"collection_id": collection_id}
        self._is_own = airings.c.collection_id == collection_id

    def most_aired(self, wanted: AiredRepeatQuery) -> list[tuple[int, int]]:
        """Return repeats' ids, each with its count of wanted airings, the most aired first.

        It returns up to one more than a page holds, which shows whether another page follows.
        """
        repeat_id = airings.c.repeat_id
        count = sa.func.count(sa.case((_is_wanted(wanted), 1)))
        query = sa.select(repeat_id, count).where(self._is_own).group_by(repeat_id)
        # Airings are deleted with their audio, so those that are left may not amount to a repeat.
        span_ms = sa.func.max(airings.c.origin_ms) - sa.func.min(airings.c.origin_ms)
        twice_on_one = sa.func.count() > sa.func.count(airings.c.stream_id.distinct())
        query = query.having((span_ms >= SAME_MOMENT_MS) | twice_on_one, count > 0)
        if wanted.cursor:
            last_count, last_id = map(int, wanted.cursor.split("_"))
            query = query.having(
                (count < last_count) | (count == last_count) & (repeat_id > last_id)
            )
        with self._database.reading() as connection:
            rows = connection.execute(
                query.order_by(count.desc(), repeat_id).limit(wanted.limit + 1)
            )
            return [(row[0], row[1]) for row in rows]

    def airings_of(self, ids: Iterable[int]) -> list[AiringRow]:
        """Return the airings of the repeats with these ids."""
        valid_ids = [repeat_id for repeat_id in ids if 0 < repeat_id <= MAX_ID]
        return self._airings(airings.c.repeat_id.in_(valid_ids))

    def during(self, stream_id: int, start_ms: int, end_ms: int) -> list[AiringRow]:
        """Return a stream's airings that overlap the period."""
        starts = airings.c.start_ms.between(start_ms - _LONGEST_MS, end_ms - 1)
        return self._airings(airings.c.stream_id == stream_id, starts, airings.c.end_ms > start_ms)

    def new_id(self) -> int:
        with self._database.writing() as connection:
            return next_number(connection, self._own["collection_id"], "repeats")

    def replace(self, old: Collection[AiringRow], new: Collection[AiringRow]) -> None:
        """Replace old airings with new ones. A new one also displaces any with its start."""
        place = (airings.c[name] == sa.bindparam(name) for name in ("stream_id", "start_ms"))
        with self._database.writing() as connection:
            if changed := [airing._asdict() for airing in set(old) ^ set(new)]:
                connection.execute(airings.delete().where(self._is_own, *place), changed)
            if added := [airing._asdict() | self._own for airing in set(new) - set(old)]:
                connection.execute(airings.insert(), added)

    def forget(self, ids: Collection[int]) -> None:
        self._delete(airings.c.repeat_id.in_(ids))

    def forget_ended_by(self, stream_id: int, moment_ms: int) -> None:
        old = airings.c.start_ms < moment_ms, airings.c.end_ms <= moment_ms
        self._delete(airings.c.stream_id == stream_id, *old)

    def settle(self, repeat_id: int, hashes: Hashes, song_id: int | None) -> None:
        """Delete the airings of a dismissed or named repeat, and keep its hashes to know it by."""
        data = np.array([to_keys(hashes), hashes.t1], "<i4").tobytes()
        own = self._own | {"id": repeat_id}
        with self._database.writing() as connection:
            self.forget([repeat_id])
            connection.execute(settled.delete().filter_by(**own))
            if data:
                connection.execute(settled.insert(), own | {"song_id": song_id, "hashes": data})

    def settled_ids(self) -> list[int]:
        with self._database.reading() as connection:
            return sorted(connection.scalars(sa.select(settled.c.id).filter_by(**self._own)))

    def settled_hashes(self) -> list[Hashes]:
        with self._database.reading() as connection:
            rows = connection.scalars(sa.select(settled.c.hashes).filter_by(**self._own))
            return [from_keys(*np.frombuffer(data, "<i4").reshape(2, -1)) for data in rows]

    def search_lease(self, seconds: float) -> Lease:
        """Return a lease, not yet taken, on the right to search this collection's streams."""
        is_own = searches.c.collection_id == self._own["collection_id"]
        return Lease(self._database, searches.c.leased_until, seconds, is_own)

    def begin_search(self, lease: Lease) -> dict[int, int] | None:
        """Take the lease, and return up to which millisecond each stream has been searched.

        Return None while another monitor holds it.
        """
        query = sa.select(searches.c.searched_until_ms).filter_by(**self._own)
        with self._database.writing() as connection:
            if (searched_ms := connection.scalar(query)) is None:
                searched_ms = {}
                free = {"monitor": "", "leased_until": 0, "searched_until_ms": searched_ms}
                connection.execute(searches.insert(), self._own | free)
            if not lease.take():
                return None
        return {int(stream_id): ms for stream_id, ms in searched_ms.items()}

    def note_searched(self, until_ms: Mapping[int, int]) -> None:
        with self._database.writing() as connection:
            update = searches.update().filter_by(**self._own)
            connection.execute(update, {"searched_until_ms": dict(until_ms)})

    def _airings(self, *conditions: sa.ColumnElement[bool]) -> list[AiringRow]:
        columns = (airings.c[name] for name in AiringRow._fields)
        query = sa.select(*columns).where(self._is_own, *conditions)
        with self._database.reading() as connection:
            rows = map(AiringRow._make, connection.execute(query))
            return sorted(rows, key=lambda row: (row.start_ms, row.stream_id))

    def _delete(self, *conditions: sa.ColumnElement[bool]) -> None:
        if self._airings(*conditions):  # Usually there is none, so look before taking the lock.
            with self._database.writing() as connection:
                connection.execute(airings.delete().where(self._is_own, *conditions))


def _is_wanted(query: AiredRepeatQuery) -> sa.ColumnElement[Any]:
    time_ms = query.bounds_ms()
    on_a_stream = [airings.c.stream_id.in_(query.stream_id)] if query.stream_id else []
    return sa.and_(airings.c.start_ms.between(time_ms.start, time_ms.stop - 1), *on_a_stream)
