"""Reading outages, together with those that go on now and that no monitor is there to log.

Those are worked out at each reading, so that reading takes no lock.
"""

from collections.abc import Sequence

from earmark.radio.log.reports import cut_to
from earmark.radio.log.writer import why_unwatched
from earmark.store.outages import OutageRow, OutageStore
from earmark.store.streams import StreamRow
from earmark.support import clock
from earmark.support.intervals import Interval

Place = tuple[int, int]
"""What outages are sorted by, and a cursor names: a start in Unix milliseconds, and a stream."""


def outages_during(
    store: OutageStore, streams: Sequence[StreamRow], time_ms: Interval[int]
) -> list[OutageRow]:
    """Return all outages of these streams, cut to the period."""
    stored = store.during([stream.id for stream in streams], *time_ms)
    return _with_current(store, streams, stored, time_ms)


def outages_after(
    store: OutageStore,
    streams: Sequence[StreamRow],
    time_ms: Interval[int],
    cursor: Place,
    limit: int,
) -> list[OutageRow]:
    """Return the first `limit` outages after a cursor, cut to the period, in order."""
    ids = [stream.id for stream in streams]
    stored = store.starting_after(ids, max(cursor, (time_ms.start, -1)), time_ms.stop, limit)
    if cursor[0] <= time_ms.start:
        stored += store.under_way(ids, time_ms.start)
    found = _with_current(store, streams, stored, time_ms)
    return sorted((row for row in found if place_of(row) > cursor), key=place_of)[:limit]


def place_of(outage: OutageRow) -> Place:
    return outage.start_ms, outage.stream_id


def _with_current(
    store: OutageStore,
    streams: Sequence[StreamRow],
    stored: list[OutageRow],
    time_ms: Interval[int],
) -> list[OutageRow]:
    by_place = {place_of(outage): outage for outage in stored}
    now_ms = round(1000 * clock.now())
    for stream in streams:
        reached_ms = round(1000 * stream.accounted_until)
        if (cause := why_unwatched(stream)) and reached_ms < now_ms:
            current = store.merged(OutageRow(stream.id, reached_ms, now_ms, *cause))
            by_place[place_of(current)] = current
    cut = (cut_to(outage, time_ms) for outage in by_place.values())
    return [outage for outage in cut if outage.start_ms < outage.end_ms]
