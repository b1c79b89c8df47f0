"""Building a report's rows from the sums of plays and from the outages."""

from bisect import bisect_right
from collections import Counter, defaultdict
from datetime import date, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from earmark.errors import InvalidInputError
from earmark.models.plays import ReportRow, Unheard
from earmark.models.songs import Song
from earmark.radio.log.writer import NOT_ADDED
from earmark.store.outages import OutageRow
from earmark.store.streams import StreamRow
from earmark.store.totals import QUARTER_MS
from earmark.support.intervals import Interval

_MAX_DAYS = 4000

Sums = dict[int, Counter[str]]
"""The counts and airtime of plays, by song id, by stream id or by quarter of an hour."""


def by_song(
    sums: Sums, outages: Unheard, songs: dict[int, Song], searched_from: dict[int, datetime]
) -> list[ReportRow]:
    rows = [
        _row(
            sums.get(song_id, Counter()),
            outages,
            song=songs[song_id],
            searched_from=searched_from[song_id],
        )
        for song_id in sorted(songs)
    ]
    return sorted(rows, key=lambda row: (-row.plays, -row.airtime_seconds))


def by_stream(
    sums: Sums, outages: list[OutageRow], streams: list[StreamRow], time_ms: Interval[int]
) -> list[ReportRow]:
    own = defaultdict[int, list[OutageRow]](list)
    for outage in outages:
        own[outage.stream_id].append(outage)
    return [
        _row(
            sums.get(stream.id, Counter()),
            unheard(own[stream.id]),
            stream_id=stream.id,
            stream_name=stream.name,
        )
        for stream in streams
        if stream.deleted_at is None
        or 1000 * stream.deleted_at > time_ms.start
        or stream.id in sums
    ]


def by_day(
    sums: Sums, outages: list[OutageRow], time_ms: Interval[int], zone: ZoneInfo
) -> list[ReportRow]:
    first, last = (
        datetime.fromtimestamp(ms / 1000, zone).date() for ms in (time_ms.start, time_ms.stop - 1)
    )
    if (last - first).days >= _MAX_DAYS:
        raise InvalidInputError(f"A report by day covers at most {_MAX_DAYS} days. Narrow it.")
    days = [first + timedelta(n) for n in range((last - first).days + 2)]
    # Midnights come from the calendar, as a day has 23 or 25 hours when the clocks change.
    midnights = [_midnight_ms(day, zone) for day in days]
    counts = [Counter[str]() for _ in days]
    own = defaultdict[int, list[OutageRow]](list)
    for quarter, values in sums.items():
        counts[bisect_right(midnights, quarter * QUARTER_MS) - 1].update(values)
    for outage in outages:
        first_day = bisect_right(midnights, outage.start_ms) - 1
        for n in range(first_day, bisect_right(midnights, outage.end_ms - 1)):
            own[n].append(cut_to(outage, Interval(midnights[n], midnights[n + 1])))
    return [_row(counts[n], unheard(own[n]), day=day) for n, day in enumerate(days[:-1])]


def _midnight_ms(day: date, zone: ZoneInfo) -> int:
    return round(1000 * datetime(day.year, day.month, day.day, tzinfo=zone).timestamp())


def _row(sums: Counter[str], outages: Unheard, **key: Any) -> ReportRow:
    counts = {name: sums[name] for name in ("plays", "exact", "fragments", "contested")}
    return ReportRow(**counts, airtime_seconds=sums["airtime_ms"] / 1000, outages=outages, **key)


def unheard(outages: list[OutageRow]) -> Unheard:
    """Sum the outages' lengths by kind."""
    lengths = Counter[str]()
    for outage in outages:
        lengths[outage.kind] += outage.end_ms - outage.start_ms
        if (outage.kind, outage.detail) == NOT_ADDED:
            lengths["not_added"] += outage.end_ms - outage.start_ms
    return Unheard(**{f"{kind}_seconds": ms / 1000 for kind, ms in lengths.items()})


def cut_to(outage: OutageRow, time_ms: Interval[int]) -> OutageRow:
    start_ms, end_ms = time_ms
    if start_ms <= outage.start_ms and outage.end_ms <= end_ms:
        return outage
    return outage._replace(
        start_ms=max(outage.start_ms, start_ms), end_ms=min(outage.end_ms, end_ms)
    )
