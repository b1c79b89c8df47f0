"""The handle on a collection's log: plays, outages and reports."""

from typing import Any, Unpack
from zoneinfo import ZoneInfo

from earmark.airplay.detections import as_play
from earmark.airplay.play_writer import PlayWriter, close_overdue
from earmark.airplay.reports import Sums, by_day, by_song, by_stream, cut_to, unheard
from earmark.airplay.writer import account_for_unwatched
from earmark.engine.runtime import Runtime
from earmark.models.base import paged
from earmark.models.detections import Correction
from earmark.models.plays import (
    Outage,
    OutagePage,
    OutageQuery,
    Period,
    Play,
    PlayChanges,
    PlayFields,
    PlayPage,
    PlayQuery,
    Report,
    ReportQuery,
    moment_at,
)
from earmark.store.outages import OutageRow, OutageStore
from earmark.store.plays import PlayStore
from earmark.store.streams import StreamRow, StreamStore
from earmark.store.totals import totals
from earmark.support import clock


class Airplay:
    """Filters are the routes' fields, with `start` and `end` for `from` and `to`."""

    def __init__(self, runtime: Runtime, collection_id: int) -> None:
        self._database, self._collection_id = runtime.database, collection_id
        self._plays = PlayStore(runtime.database, collection_id)

    def plays(self, **filters: Any) -> PlayPage:
        """A page of those that have ended, in the order in which they aired."""
        query = PlayQuery.from_keywords(filters)
        names = {stream.id: stream.name for stream in self._streams(query)}
        close_overdue(self._database)
        rows = self._plays.closed(query, query.after(), query.limit + 1)
        page = paged(rows, query.limit, lambda row: f"{row.start_ms}_{row.id}")
        songs = self._plays.songs([row.song_id for row in rows])
        items = [as_play(x, songs[x.song_id], names.get(x.stream_id, "")) for x in page["items"]]
        return PlayPage(items=items, next_cursor=page["next_cursor"])

    def update_play(self, play_id: int, **fields: Unpack[PlayFields]) -> Play:
        """Reject a play, so that it counts nowhere, or restore it; and say why in a `note`."""
        changes = PlayChanges.checked(fields)
        with self._database.writing():
            row = self._plays.get(play_id)
            rejected, note, _ = row.correction or (False, None, 0)
            correction = Correction(
                rejected if changes.rejected is None else changes.rejected,
                changes.note if "note" in changes.model_fields_set else note,
                made_at=clock.now(),
            )
            writer = PlayWriter(self._database, self._collection_id, row.stream_id)
            return writer.correct(row, correction)

    def outages(self, **filters: Any) -> OutagePage:
        """A page of them, cut to the period, in order of their start."""
        query = OutageQuery.from_keywords(filters)
        streams = self._streams(query)
        found = self._outages(streams, self._time_ms(query, streams))
        rows = sorted((x for x in found if _place(x) > query.after()), key=_place)
        page = paged(rows, query.limit, lambda row: f"{row.start_ms}_{row.stream_id}")
        names = {stream.id: stream.name for stream in streams}
        items = [_outage(row, names[row.stream_id]) for row in page["items"]]
        return OutagePage(items=items, next_cursor=page["next_cursor"])

    def report(self, **filters: Any) -> Report:
        """Counts and airtime `by` song, stream or day. A play counts where it starts."""
        query = ReportQuery.from_keywords(filters)
        streams = self._streams(query)
        close_overdue(self._database)
        time_ms = self._time_ms(query, streams)
        outages, sums = self._outages(streams, time_ms), self._sums(query, time_ms)
        if query.by == "song":
            songs = self._plays.songs(sums.keys() if query.song_id is None else [query.song_id])
            items = by_song(sums, unheard(outages), songs)
        elif query.by == "stream":
            items = by_stream(sums, outages, streams, time_ms)
        else:
            items = by_day(sums, outages, time_ms, ZoneInfo(query.timezone))
        return Report(
            by=query.by,
            timezone=query.timezone,
            started_at=moment_at(time_ms.start / 1000),
            ended_at=moment_at(time_ms.stop / 1000),
            items=items,
            outages=unheard(outages),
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
        return [cut_to(outage, time_ms.start, time_ms.stop) for outage in found]


def _outage(row: OutageRow, stream_name: str) -> Outage:
    start, end = moment_at(row.start_ms / 1000), moment_at(row.end_ms / 1000)
    return Outage(**row._asdict(), started_at=start, ended_at=end, stream_name=stream_name)


def _place(outage: OutageRow) -> tuple[int, int]:
    return outage.start_ms, outage.stream_id
