"""Filling a gap in a stream's log from a logger's recording."""

from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from functools import partial

from earmark.audio.silence import Silences
from earmark.engine.runtime import Runtime
from earmark.errors import InvalidInputError
from earmark.models.detections import Detection
from earmark.models.scans import ScanDoneEvent, Segment
from earmark.radio.log.anchoring import MAX_ERROR_SECONDS, Anchoring, TimedPlay
from earmark.radio.log.detections import detection_of, song_began
from earmark.radio.log.superseding import log_segments
from earmark.radio.log.writer import LogWriter
from earmark.store.log_tables import PlayKind
from earmark.store.outages import OutageRow, OutageStore
from earmark.store.plays import PlayStore
from earmark.store.streams import StreamStore
from earmark.support import clock
from earmark.support.arrays import Floats
from earmark.support.intervals import Interval

# A recording may end this far in the future, as two clocks may differ.
_CLOCK_SECONDS = 60
_UNANCHORED = (
    "The recording shares no play with the log, so its clock could not be checked. "
    "It was taken as given."
)
_CONTRADICTED = (
    "{} of its plays were not logged, as the stream was heard at those times without them. "
    "Check started_at."
)


class Backfill:
    def __init__(
        self, runtime: Runtime, collection_id: int, stream_id: int, started_at: datetime
    ) -> None:
        self._database = database = runtime.database
        self._stream = StreamStore(database, collection_id).get(stream_id)
        self._log = LogWriter(database, collection_id, stream_id)
        self._plays = PlayStore(database, collection_id)
        self._outages = OutageStore(database, collection_id)
        self._songs = runtime.songs(collection_id)
        self._start = started_at.replace(tzinfo=started_at.tzinfo or UTC).timestamp()
        self._silences = Silences(runtime.parameters.sample_rate)
        self.outdone: list[Segment] = []
        """The scan adds to this the segments where a song was found, but another fits better."""

    def overheard(self, blocks: Iterable[Floats]) -> Iterator[Floats]:
        """Pass the recording's blocks through, and note where they are silent."""
        return map(self._silences.feed, blocks)

    def log(self, scan: ScanDoneEvent) -> ScanDoneEvent:
        """Log a finished scan, and return it with its clock's offset and any warnings.

        The plays are written first, so that an interrupted run leaves the outage in the log.
        """
        length = scan.duration_seconds
        if self._start + length > clock.now() + _CLOCK_SECONDS:
            raise InvalidInputError(
                "started_at: The recording would end in the future. Check its zone."
            )
        offset, missed = self._anchor(scan)
        start = self._start + (offset or 0)
        detection = partial(self._detection, start=start, length=length)
        segments = [segment for segment in scan.segments if segment not in missed]
        log_segments(
            self._database, self._songs, self._log.plays, segments, self.outdone, detection
        )
        with self._database.writing():
            # Where the recording is silent, the logger may have failed too: the log stays as it is.
            sounding = [] if missed else Interval(0.0, length).without(self._silences.take())
            for since, until in sounding:
                self._log.mend(start + since, min(start + until, clock.now()))
        warnings = [_UNANCHORED] if offset is None else []
        warnings += [_CONTRADICTED.format(len(missed))] if missed else []
        changes = {"clock_offset_seconds": offset, "warnings": scan.warnings + warnings}
        return scan.model_copy(update=changes)

    def _anchor(self, scan: ScanDoneEvent) -> tuple[float | None, list[Segment]]:
        """Return the offset of the recording's clock, and the segments that the log contradicts.

        If an offset is found, there are no such segments. Otherwise the offset is None.
        """
        start, end = self._start, self._start + scan.duration_seconds
        first = round(1000 * (start - MAX_ERROR_SECONDS))
        last = round(1000 * (end + MAX_ERROR_SECONDS))
        rows = self._plays.of_stream(self._stream.id, first, last)
        stored = self._songs.get_many({row.song_id for row in rows})
        logged = [
            _airing(row.song_id, max(row.detections, key=lambda detection: detection.seconds))
            for row in rows
            if row.song_id in stored and row.kind not in (PlayKind.PRE_ROLL, PlayKind.REJECTED)
        ]
        # A version that the log has, and the scan finds outdone, tells the time as well.
        recorded = [
            _airing(segment.song.id, self._detection(segment, start, scan.duration_seconds))
            for segment in (*scan.segments, *self.outdone)
        ]
        # A rejected play may come from a scan with a wrong clock, so it is no evidence either way.
        doubted = {row.song_id for row in rows if row.kind is PlayKind.REJECTED}
        songs = (segment.song for segment in scan.segments if segment.song.id not in doubted)
        added_at = {song.id: song.created_at.timestamp() for song in songs}
        is_missed = partial(
            self._is_missed, added_at, self._outages.during([self._stream.id], first, last)
        )
        offset = Anchoring(recorded, logged, Interval(start, end), is_missed).offset()
        if offset is not None:
            return round(offset, 3) + 0.0, []  # Adding zero turns -0.0 into 0.0.
        return None, [
            segment
            for segment, airing in zip(scan.segments, recorded, strict=False)
            if is_missed(airing)
        ]

    def _is_missed(
        self, added_at: dict[int, float], outages: list[OutageRow], airing: TimedPlay
    ) -> bool:
        """Return whether a monitor should have logged an airing: song stored, and stream heard."""
        was_sought = added_at.get(airing.song_id, airing.end) < airing.start
        is_unheard = airing.end > self._stream.accounted_until or any(
            outage.kind != "silent"
            and outage.start_ms < 1000 * airing.end
            and 1000 * airing.start < outage.end_ms
            for outage in outages
        )
        return was_sought and not is_unheard

    def _detection(self, segment: Segment, start: float, length: float) -> Detection:
        session = f"scan {self._start:.3f} {length:.3f}"
        number = round(1000 * segment.start_seconds)
        return detection_of(segment, session, number, lambda seconds: start + seconds, length)


def _airing(song_id: int, detection: Detection) -> TimedPlay:
    return TimedPlay(song_id, song_began(detection), detection.started_at, detection.ended_at)
