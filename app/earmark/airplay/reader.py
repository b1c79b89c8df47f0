"""The handle for reading a collection's log: plays, outages and reports."""

from bisect import bisect_right
from collections import Counter, defaultdict
from datetime import date, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from earmark.airplay.detections import as_play
from earmark.airplay.writer import account_for_unwatched, close_overdue
from earmark.engine.runtime import Runtime
from earmark.errors import InvalidInputError
from earmark.models.base import paged
from earmark.models.plays import (
    Outage,
    OutagePage,
    OutageQuery,
    Period,
    PlayPage,
    PlayQuery,
    Report,
    ReportQuery,
    ReportRow,
    Unheard,
    moment_at,
)
from earmark.store.outages import OutageRow, OutageStore
from earmark.store.plays import PlayStore
from earmark.store.streams import StreamRow, StreamStore
from earmark.store.totals import QUARTER_MS, totals
from earmark.support import clock

_MAX_DAYS = 4000
_NO_PLAYS = [0, 0, 0, 0]

Sums = dict[int, list[int]]


class Airplay:
    """Filters are the routes' fields, with `start` and `end` for `from` and `to`."""

    def __init__(self, runtime: Runtime, collection_id: int) -> None:
        self._database, self._collection_id = runtime.database, collection_id
        self._plays = PlayStore(runtime.database, collection_id)

    def plays(self, **filters: Any) -> PlayPage:
        """A page of those that have ended, in the order in which they aired."""
        query = PlayQuery.from_keywords(filters)
        self._streams(query)
        close_overdue(self._database)
        rows = self._plays.closed(query, query.after(), query.limit + 1)
        page = paged(rows, query.limit, lambda row: f"{row.start_ms}_{row.id}")
        songs = self._plays.songs([row.song_id for row in rows])
        items = [as_play(x.detections, x.id, x.stream_id, songs[x.song_id]) for x in page["items"]]
        return PlayPage(items=items, next_cursor=page["next_cursor"])

    def outages(self, **filters: Any) -> OutagePage:
        """A page of them, cut to the period, in order of their start."""
        query = OutageQuery.from_keywords(filters)
        streams = self._streams(query)
        found = self._outages(streams, self._time_ms(query, streams))
        rows = sorted((x for x in found if _place(x) > query.after()), key=_place)
        page = paged(rows, query.limit, lambda row: f"{row.start_ms}_{row.stream_id}")
        items = [_outage(row) for row in page["items"]]
        return OutagePage(items=items, next_cursor=page["next_cursor"])

    def report(self, **filters: Any) -> Report:
        """Counts and airtime `by` song, stream or day. A play counts where it starts."""
        query = ReportQuery.from_keywords(filters)
        streams = self._streams(query)
        close_overdue(self._database)
        time_ms = self._time_ms(query, streams)
        outages, sums = self._outages(streams, time_ms), self._sums(query, time_ms)
        if query.by == "song":
            items = self._by_song(sums, _unheard(outages), query.song_id)
        elif query.by == "stream":
            items = _by_stream(sums, outages, streams, time_ms)
        else:
            items = _by_day(sums, outages, time_ms, ZoneInfo(query.timezone))
        return Report(
            by=query.by,
            timezone=query.timezone,
            started_at=moment_at(time_ms.start / 1000),
            ended_at=moment_at(time_ms.stop / 1000),
            items=items,
            outages=_unheard(outages),
        )

    def _streams(self, period: Period) -> list[StreamRow]:
        store = StreamStore(self._database, self._collection_id)
        stream_id = period.stream_id
        return store.all() if stream_id is None else [store.get(stream_id, deleted=True)]

    def _time_ms(self, period: Period, streams: list[StreamRow]) -> range:
        """By default, from the first stream or play until now."""
        moments = [clock.now(), *(stream.created_at for stream in streams)]
        moments += [ms / 1000 for ms in self._plays.span_ms() or ()]
        start, end = period.bounds()
        end = max(moments) + 0.001 if end is None else end
        start = min(*moments, end) if start is None else start
        return range(round(1000 * start), round(1000 * max(start, end)))

    def _sums(self, query: ReportQuery, time_ms: range) -> Sums:
        first, last = self._plays.span_ms() or (0, -1)
        with_plays = range(max(time_ms.start, first), min(time_ms.stop, last + 1))
        dimension = "quarter" if query.by == "day" else query.by
        return totals(self._database, self._collection_id, dimension, query, with_plays)

    def _outages(self, streams: list[StreamRow], time_ms: range) -> list[OutageRow]:
        account_for_unwatched(self._database, self._collection_id)
        store = OutageStore(self._database, self._collection_id)
        found = store.during([stream.id for stream in streams], time_ms.start, time_ms.stop)
        return [_cut(outage, time_ms.start, time_ms.stop) for outage in found]

    def _by_song(self, sums: Sums, outages: Unheard, asked_for: int | None) -> list[ReportRow]:
        songs = self._plays.songs(sums.keys() if asked_for is None else [asked_for])
        rows = [_row(sums.get(x, _NO_PLAYS), outages, song=songs[x]) for x in sorted(songs)]
        return sorted(rows, key=lambda row: (-row.plays, -row.airtime_seconds))


def _by_stream(
    sums: Sums, outages: list[OutageRow], streams: list[StreamRow], time_ms: range
) -> list[ReportRow]:
    own = defaultdict[int, list[OutageRow]](list)
    for outage in outages:
        own[outage.stream_id].append(outage)
    return [
        _row(sums.get(x.id, _NO_PLAYS), _unheard(own[x.id]), stream_id=x.id, stream_name=x.name)
        for x in streams
        if x.deleted_at is None or 1000 * x.deleted_at > time_ms.start or x.id in sums
    ]


def _by_day(
    sums: Sums, outages: list[OutageRow], time_ms: range, zone: ZoneInfo
) -> list[ReportRow]:
    first, last = (
        datetime.fromtimestamp(x / 1000, zone).date() for x in (time_ms.start, time_ms.stop - 1)
    )
    if (last - first).days >= _MAX_DAYS:
        raise InvalidInputError(f"A report by day covers at most {_MAX_DAYS} days. Narrow it.")
    days = [first + timedelta(n) for n in range((last - first).days + 2)]
    # By the calendar, as a day has 23 or 25 hours when the clocks change.
    midnights = [_midnight_ms(day, zone) for day in days]
    counts, own = [_NO_PLAYS for _ in days], defaultdict[int, list[OutageRow]](list)
    for quarter, values in sums.items():
        n = bisect_right(midnights, quarter * QUARTER_MS) - 1
        counts[n] = [old + new for old, new in zip(counts[n], values, strict=True)]
    for outage in outages:
        first_day = bisect_right(midnights, outage.start_ms) - 1
        for n in range(first_day, bisect_right(midnights, outage.end_ms - 1)):
            own[n].append(_cut(outage, midnights[n], midnights[n + 1]))
    return [_row(counts[n], _unheard(own[n]), day=day) for n, day in enumerate(days[:-1])]


def _midnight_ms(day: date, zone: ZoneInfo) -> int:
    return round(1000 * datetime(day.year, day.month, day.day, tzinfo=zone).timestamp())


def _row(sums: list[int], outages: Unheard, **key: Any) -> ReportRow:
    plays, fragments, contested, airtime_ms = sums
    return ReportRow(
        plays=plays,
        fragments=fragments,
        contested=contested,
        airtime_seconds=airtime_ms / 1000,
        outages=outages,
        **key,
    )


def _unheard(outages: list[OutageRow]) -> Unheard:
    lengths = Counter[str]()
    for outage in outages:
        lengths[outage.kind] += outage.end_ms - outage.start_ms
    return Unheard(**{f"{kind}_seconds": ms / 1000 for kind, ms in lengths.items()})


def _cut(outage: OutageRow, start_ms: int, end_ms: int) -> OutageRow:
    if start_ms <= outage.start_ms and outage.end_ms <= end_ms:
        return outage
    return outage._replace(
        start_ms=max(outage.start_ms, start_ms), end_ms=min(outage.end_ms, end_ms)
    )


def _outage(row: OutageRow) -> Outage:
    start, end = moment_at(row.start_ms / 1000), moment_at(row.end_ms / 1000)
    return Outage(**row._asdict(), started_at=start, ended_at=end)


def _place(outage: OutageRow) -> tuple[int, int]:
    return outage.start_ms, outage.stream_id
