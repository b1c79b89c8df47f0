"""Logging the airings that a song had before it was stored, from the kept audio."""

from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from functools import partial

from earmark.audio.recording import Recording
from earmark.engine.recognizer import Recognizer
from earmark.engine.runtime import Runtime
from earmark.errors import SongNotFoundError
from earmark.models.detections import Detection
from earmark.models.plays import moment_at
from earmark.models.scans import ScanOptions, Segment, SegmentEvent
from earmark.models.songs import Song
from earmark.radio.archive.hour_indexes import HourIndexes
from earmark.radio.archive.search import MAX_AIRING_CHANGE, AiringQuery
from earmark.radio.archive.unbroken import UnbrokenAudio, unbroken_audio
from earmark.radio.log.detections import detection_of
from earmark.radio.log.play_writer import PlayWriter
from earmark.radio.log.superseding import log_segments
from earmark.store.log_tables import PlayKind
from earmark.store.look_backs import LookBack
from earmark.store.outages import OutageStore
from earmark.store.pieces import PieceStore
from earmark.store.plays import PlayStore
from earmark.store.repeats import RepeatStore
from earmark.store.streams import StreamRow, StreamStore
from earmark.support.arrays import Floats
from earmark.support.intervals import Interval, union

# This much audio is scanned before and after each possible airing.
_MARGIN_SECONDS = 5
# No airing is missed for so short a gap in the kept audio.
_HARMLESS_GAP_MS = 3000


class LookingBack:
    """A search of the kept audio for some songs of one collection.

    `give_way` is called often, and may wait or raise.
    """

    def __init__(
        self, runtime: Runtime, jobs: Sequence[LookBack], give_way: Callable[[], None]
    ) -> None:
        self._runtime = runtime
        self._give_way = give_way
        self._database = runtime.database
        self._collection_id = jobs[0].collection_id
        self._store = store = runtime.songs(self._collection_id)
        self._searched_from: dict[str, float] = {}
        self._songs = store.get_many([job.song_id for job in jobs])
        self._queries = dict[int, AiringQuery]()
        self._jobs = {job.song_id: job for job in jobs}
        for song_id in list(self._songs):
            try:
                self._queries[song_id] = AiringQuery(store.hashes(song_id), runtime.parameters)
            except SongNotFoundError:
                del self._songs[song_id]
        catch_up = partial(runtime.engine.catch_up, self._collection_id)
        self._recognizer = Recognizer(runtime.parameters, store, catch_up)

    def run(self) -> dict[str, float]:
        """Log the songs' past airings. Running this again does no harm.

        Return, by stream id, the Unix time from which all of the stream's heard time was searched.
        """
        streams = StreamStore(self._database, self._collection_id).all()
        kept = (stream for stream in streams if stream.keep_days and stream.deleted_at is None)
        for stream in kept:
            self._searched_from[str(stream.id)] = self._kept_without_a_gap_from(stream)
            for period in union(self._periods(stream)):
                for audio in unbroken_audio(self._runtime, stream.key, period):
                    self._scan(stream, audio)
        return self._searched_from

    def _periods(self, stream: StreamRow) -> Iterator[Interval[float]]:
        """Yield the periods worth scanning: where the hashes suggest an airing not yet exact."""
        indexes = HourIndexes(self._runtime)
        for hour in PieceStore(self._database, stream.key).hours():
            self._give_way()
            songs = [song for song in self._songs.values() if hour in self._hours_to_search(song)]
            if not songs:
                continue
            index, is_whole = indexes.of_hour(stream.key, hour)
            if not is_whole:
                self._note_unread(stream, 3600 * (hour + 1))
            for song in songs:
                longest = (1 + MAX_AIRING_CHANGE) * song.duration_seconds
                beginnings = self._queries[song.id].beginnings(index)
                for seconds in {round(beginning) for beginning in beginnings}:
                    if not self._is_logged(stream, song, began := 3600 * hour + seconds):
                        yield Interval(began, began + longest).widened(_MARGIN_SECONDS)

    def _hours_to_search(self, song: Song) -> range:
        """Return the hours since 1970 to search. A job that has begun needs only the last ones."""
        job = self._jobs[song.id]
        first = job.stored_at - song.duration_seconds - 600 if job.has_begun else 0
        return range(int(first // 3600), int((job.stored_at + 600) // 3600) + 1)

    def _is_logged(self, stream: StreamRow, song: Song, began: float) -> bool:
        near = (round(1000 * (began + margin)) for margin in (-2, 2))
        rows = PlayStore(self._database, self._collection_id).of_song(stream.id, song.id, *near)
        return any(row.kind is PlayKind.EXACT for row in rows)

    def _scan(self, stream: StreamRow, audio: UnbrokenAudio) -> None:
        def blocks() -> Iterator[Floats]:
            for block in recording:
                self._give_way()
                yield block

        def detection(segment: Segment) -> Detection:
            session = f"look_back {audio.aired_at(0):.3f} {audio.seconds:.3f}"
            number = round(1000 * segment.start_seconds)
            return detection_of(segment, session, number, audio.aired_at, audio.seconds)

        recording = Recording(audio.blocks())
        outdone = list[Segment]()
        options = ScanOptions(max_change=MAX_AIRING_CHANGE)
        events = self._recognizer.scan(recording, blocks(), options, 1, outdone)
        found = [event.segment for event in events if isinstance(event, SegmentEvent)]
        # The monitor watched for the other songs, so they count only if a new song is their rival.
        segments = [
            segment for segment in found if self._songs.keys() & {segment.song.id, *segment.rivals}
        ]
        writer = PlayWriter(self._database, *stream.key)
        log_segments(self._database, self._store, writer, segments, outdone, detection)
        for heard in (detection(segment) for segment in segments if segment.exact):
            self._forget_repeats(stream, heard)
        if not audio.is_whole:
            self._note_unread(stream, audio.aired_at(audio.seconds))

    def _forget_repeats(self, stream: StreamRow, heard: Detection) -> None:
        """Forget the repeats that lie within a stored song's airing, as they are not unknown."""
        store = RepeatStore(self._database, self._collection_id)
        start_ms, end_ms = round(1000 * (heard.started_at - 1)), round(1000 * (heard.ended_at + 1))
        rows = store.during(stream.id, start_ms, end_ms)
        store.forget(
            {row.repeat_id for row in rows if start_ms <= row.start_ms and row.end_ms <= end_ms}
        )

    def _note_unread(self, stream: StreamRow, until: float) -> None:
        """Note that some audio before `until` was unreadable, so the search counts from then."""
        key = str(stream.id)
        self._searched_from[key] = max(self._searched_from[key], until)

    def _kept_without_a_gap_from(self, stream: StreamRow) -> float:
        """Return the Unix time since which all that a stream was heard to air has been kept."""
        until_ms = round(1000 * max(job.stored_at for job in self._jobs.values()))
        outages = OutageStore(self._database, self._collection_id).during([stream.id], 0, until_ms)
        pieces = PieceStore(self._database, stream.key).all()
        accounted = [Interval(piece.start_ms, piece.end_ms) for piece in pieces]
        accounted += [Interval(row.start_ms, row.end_ms) for row in outages if row.kind != "silent"]
        latest_ms = min(until_ms, round(1000 * stream.accounted_until))
        for start_ms, end_ms in union(accounted, gap=_HARMLESS_GAP_MS):
            if end_ms >= latest_ms - _HARMLESS_GAP_MS:
                return min(start_ms, latest_ms) / 1000
        return latest_ms / 1000


def searched_from(song: Song, job: LookBack | None, streams: Sequence[StreamRow]) -> datetime:
    """Return the moment from which a song's heard airings on all the streams would be found."""
    if job is None:
        return song.created_at
    earliest = min([job.stored_at, *(stream.created_at for stream in streams)])
    return moment_at(max(late_starts(song, job, streams).values(), default=earliest))


def late_starts(
    song: Song, job: LookBack | None, streams: Sequence[StreamRow]
) -> dict[StreamRow, float]:
    """Return from when each stream was searched for a song, if that was not from its start."""
    stored_at = job.stored_at if job else song.created_at.timestamp()
    searched = job.searched_from if job else {}
    starts = {stream: min(searched.get(str(stream.id), stored_at), stored_at) for stream in streams}
    return {stream: start for stream, start in starts.items() if start > stream.created_at}
