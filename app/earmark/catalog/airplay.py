"""The airplay log of a local collection: plays, outages and reports."""

from collections.abc import Callable
from typing import Any, BinaryIO, TypeVar
from zoneinfo import ZoneInfo

from earmark.engine.runtime import Runtime
from earmark.errors import InvalidInputError
from earmark.interface.airplay import Airplay
from earmark.models.base import MAX_PAGE_SIZE, paged
from earmark.models.detections import Correction
from earmark.models.kept import Margin
from earmark.models.plays import (
    Outage,
    OutagePage,
    OutageQuery,
    Period,
    Play,
    PlayChanges,
    PlayFilter,
    PlayPage,
    PlayQuery,
    Report,
    ReportQuery,
    moment_at,
)
from earmark.radio.archive.playback import kept_audio
from earmark.radio.log.detections import as_play
from earmark.radio.log.looking_back import late_starts, searched_from
from earmark.radio.log.outages import outages_after, outages_during
from earmark.radio.log.play_writer import PlayWriter, close_overdue
from earmark.radio.log.removals import settle_removals
from earmark.radio.log.reports import Sums, by_day, by_song, by_stream, unheard
from earmark.radio.log.statement import LateSearch, statement
from earmark.store.look_backs import LookBackStore
from earmark.store.outages import OutageRow, OutageStore
from earmark.store.pieces import plays_with_audio
from earmark.store.plays import PlayStore
from earmark.store.song_search import matches
from earmark.store.streams import StreamRow, StreamStore
from earmark.store.totals import totals
from earmark.support import clock
from earmark.support.abandoning import stop_if_abandoned
from earmark.support.intervals import Interval, in_milliseconds

# Words and metadata may choose at most this many songs, as their ids go into one SQL query.
_MAX_CHOSEN_SONGS = 20_000
# No song has this id. It stands for a choice of no songs, as an empty list means all of them.
_NO_SONG = 0
# A statement is one page, built in memory, so it lists at most this many plays or outages.
_MAX_STATED = 20_000

Filter = TypeVar("Filter", bound=PlayFilter)


class LocalAirplay(Airplay):
    def __init__(self, runtime: Runtime, collection_id: int) -> None:
        self._runtime = runtime
        self._database = runtime.database
        self._collection_id = collection_id
        self._play_store = PlayStore(runtime.database, collection_id)
        self._outage_store = OutageStore(runtime.database, collection_id)
        self._songs = runtime.songs(collection_id)

    def _plays(self, query: PlayQuery) -> PlayPage:
        query = self._with_song_ids(query)
        names = {stream.id: stream.name for stream in self._streams(query)}
        self._bring_up_to_date()
        rows = self._play_store.closed(query, query.after(), query.limit + 1)
        page = paged(rows, query.limit, lambda row: f"{row.start_ms}_{row.id}")
        songs = self._play_store.songs([row.song_id for row in rows])
        items = [
            as_play(row, songs[row.song_id], names.get(row.stream_id, "")) for row in page["items"]
        ]
        return PlayPage(items=self._with_has_audio(items), next_cursor=page["next_cursor"])

    def _update_play(self, play_id: int, changes: PlayChanges) -> Play:
        with self._database.writing():
            row = self._play_store.get(play_id)
            correction = row.correction or Correction(False, None, made_at=0)
            if changes.rejected is not None:
                correction = correction._replace(
                    rejected=changes.rejected, made_at=clock.now(), by_a_scan=False
                )
            if "note" in changes.model_fields_set:
                correction = correction._replace(note=changes.note, noted_at=clock.now())
            writer = PlayWriter(self._database, self._collection_id, row.stream_id)
            return self._with_has_audio([writer.correct(row, correction)])[0]

    def _audio(self, play_id: int, margin: Margin) -> BinaryIO:
        row = self._play_store.get(play_id)
        stream = StreamStore(self._database, self._collection_id).get(row.stream_id, deleted=True)
        period = Interval(row.start_ms / 1000, row.end_ms / 1000)
        return kept_audio(self._runtime, stream, period.widened(margin.margin_seconds))

    def _outages(self, query: OutageQuery) -> OutagePage:
        streams = self._streams(query)
        time_ms = self._time_ms(query, streams)
        rows = outages_after(self._outage_store, streams, time_ms, query.after(), query.limit + 1)
        page = paged(rows, query.limit, lambda row: f"{row.start_ms}_{row.stream_id}")
        names = {stream.id: stream.name for stream in streams}
        items = [_outage(row, names[row.stream_id]) for row in page["items"]]
        return OutagePage(items=items, next_cursor=page["next_cursor"])

    def _report(self, query: ReportQuery) -> Report:
        query = self._with_song_ids(query)
        streams = self._streams(query)
        self._bring_up_to_date()
        time_ms = self._time_ms(query, streams)
        outages = outages_during(self._outage_store, streams, time_ms)
        unheard_in_all = unheard(outages)
        sums = self._sums(query, time_ms)
        if query.by == "song":
            songs = self._play_store.songs(query.song_id or sums.keys())
            jobs = LookBackStore(self._database).of_collection(self._collection_id)
            watched = [
                stream
                for stream in streams
                if stream.deleted_at is None or 1000 * stream.deleted_at > time_ms.start
            ]
            starts = {
                song.id: searched_from(song, jobs.get(song.id), watched) for song in songs.values()
            }
            items = by_song(sums, unheard_in_all, songs, starts)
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
            outages=unheard_in_all,
        )

    def _statement(self, query: ReportQuery) -> str:
        report = self._report(query.model_copy(update={"by": "song"}))
        wanted = query.model_dump(exclude={"by"})
        plays = _all_pages(self.plays, wanted)
        # What has been removed is named only if it was asked for, or has plays here.
        named_streams = {*query.stream_id, *(play.stream_id for play in plays)}
        streams = [
            stream
            for stream in self._streams(query)
            if stream.deleted_at is None or stream.id in named_streams
        ]
        stored = self._songs.matching(query.q, query.metadata)
        named_songs = {*stored, *query.song_id, *(play.song.id for play in plays)}
        rows = [row for row in report.items if row.song and row.song.id in named_songs]
        period = {name: wanted[name] for name in Period.model_fields}
        period["stream_id"] = [stream.id for stream in streams]
        jobs = LookBackStore(self._database).of_collection(self._collection_id)
        late = [
            LateSearch(song, stream, moment_at(start))
            for song in (row.song for row in rows if row.song)
            for stream, start in late_starts(song, jobs.get(song.id), streams).items()
        ]
        outages = _all_pages(self.outages, period) if streams else []
        return statement(report.model_copy(update={"items": rows}), streams, plays, outages, late)

    def _bring_up_to_date(self) -> None:
        close_overdue(self._database)
        settle_removals(self._database, self._collection_id)

    def _with_has_audio(self, plays: list[Play]) -> list[Play]:
        ids = [play.id for play in plays if play.source != "pre_roll"]
        kept = plays_with_audio(self._database, self._collection_id, ids)
        return [
            play.model_copy(update={"has_audio": True}) if play.id in kept else play
            for play in plays
        ]

    def _streams(self, period: Period) -> list[StreamRow]:
        store = StreamStore(self._database, self._collection_id)
        chosen = sorted(set(period.stream_id))
        return [store.get(stream_id, deleted=True) for stream_id in chosen] or store.all()

    def _with_song_ids(self, wanted: Filter) -> Filter:
        """Return the filter with the ids of the songs that its words and metadata choose."""
        if not (wanted.q or wanted.metadata):
            return wanted
        ids = self._songs.matching(wanted.q, wanted.metadata)
        removed = self._play_store.removed_songs()
        ids += [song.id for song in removed if matches(song, wanted.q, wanted.metadata)]
        ids = sorted(set(ids) & set(wanted.song_id)) if wanted.song_id else ids
        if len(ids) > _MAX_CHOSEN_SONGS:
            raise InvalidInputError(f"q: It chooses over {_MAX_CHOSEN_SONGS} songs. Narrow it.")
        return wanted.model_copy(update={"song_id": ids or [_NO_SONG]})

    def _time_ms(self, period: Period, streams: list[StreamRow]) -> Interval[int]:
        """Return the period's bounds, which by default run from the first stream or play to now."""
        moments = [clock.now(), *(stream.created_at for stream in streams)]
        moments += [ms / 1000 for ms in self._play_store.span_ms() or ()]
        start, end = period.bounds()
        end = max(moments) + 0.001 if end is None else end
        start = min(*moments, end) if start is None else start
        return in_milliseconds(Interval(start, max(start, end)))

    def _sums(self, query: ReportQuery, time_ms: Interval[int]) -> Sums:
        first, last = self._play_store.span_ms() or (0, -1)
        with_plays = time_ms.overlap(Interval(first, last + 1))
        dimension = "quarter" if query.by == "day" else query.by
        return totals(self._database, self._collection_id, dimension, query, with_plays)


def _all_pages(listing: Callable[..., PlayPage | OutagePage], filters: dict[str, Any]) -> list[Any]:
    items: list[Any] = []
    cursor = None
    while len(items) < _MAX_STATED:
        stop_if_abandoned()
        page = listing(**filters, limit=MAX_PAGE_SIZE, cursor=cursor)
        items += page.items
        if not (cursor := page.next_cursor):
            return items
    raise InvalidInputError(
        f"A statement lists at most {_MAX_STATED} plays or outages. Choose fewer songs or days."
    )


def _outage(row: OutageRow, stream_name: str) -> Outage:
    start, end = moment_at(row.start_ms / 1000), moment_at(row.end_ms / 1000)
    return Outage(**row._asdict(), started_at=start, ended_at=end, stream_name=stream_name)
