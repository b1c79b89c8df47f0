"""Backfill a gap in a stream's log from a logger's recording."""

from collections.abc import Iterable, Iterator
from datetime import UTC, datetime

from earmark.airplay.detections import detection_of
from earmark.airplay.writer import NO_MONITOR, LogWriter
from earmark.audio.silence import Silences
from earmark.engine.runtime import Runtime
from earmark.errors import InvalidInputError
from earmark.models.scans import Scan
from earmark.store.streams import StreamStore
from earmark.support import clock
from earmark.support.arrays import Floats

_CLOCK_SECONDS = 60


class Backfill:
    def __init__(
        self, runtime: Runtime, collection_id: int, stream_id: int, started_at: datetime
    ) -> None:
        StreamStore(runtime.database, collection_id).get(stream_id)
        self._database = runtime.database
        self._log = LogWriter(runtime.database, collection_id, stream_id)
        self._start = started_at.replace(tzinfo=started_at.tzinfo or UTC).timestamp()
        self._silences = Silences(runtime.parameters.sample_rate)

    def overheard(self, blocks: Iterable[Floats]) -> Iterator[Floats]:
        return map(self._silences.feed, blocks)

    def log(self, scan: Scan) -> None:
        """The plays come first, so that an interrupted run leaves the gap stated."""
        start, end = self._start, self._start + scan.duration_seconds
        if end > clock.now() + _CLOCK_SECONDS:
            raise InvalidInputError(
                "started_at: The recording would end in the future. Check its zone."
            )
        session = f"scan {start:.3f} {scan.duration_seconds:.3f}"
        for segment in scan.segments:
            number = round(1000 * segment.start_seconds)
            detection = detection_of(
                segment, session, number, lambda x: start + x, scan.duration_seconds
            )
            self._log.note(segment.song, detection, goes_on=False)
        with self._database.writing():
            reached = 0.0
            # Where the recording is silent, the logger may have failed too: the log stays as it is.
            for quiet_from, quiet_until in [*self._silences.take(), (end - start, end - start)]:
                if quiet_from > reached:
                    self._log.listened(
                        start + reached, min(start + quiet_from, clock.now()), NO_MONITOR
                    )
                reached = quiet_until
