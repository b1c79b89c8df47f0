"""Filling a gap in a stream's log from a logger's recording."""

import time
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime

from earmark.audio.silence import Silences
from earmark.catalog.airplay.logbook import NO_MONITOR, Logbook
from earmark.catalog.airplay.pieces import piece_of
from earmark.catalog.home import Home
from earmark.errors import InvalidInputError
from earmark.models.scans import Scan
from earmark.store.streams import StreamStore
from earmark.support.arrays import Floats

_CLOCK_SECONDS = 60


class Filling:
    def __init__(
        self, home: Home, collection_id: int, stream_id: int, started_at: datetime
    ) -> None:
        StreamStore(home.database, collection_id).get(stream_id)
        self._database, self._log = home.database, Logbook(home.database, collection_id, stream_id)
        self._start = started_at.replace(tzinfo=started_at.tzinfo or UTC).timestamp()
        self._silences = Silences(home.parameters.sample_rate)

    def overheard(self, blocks: Iterable[Floats]) -> Iterator[Floats]:
        return map(self._silences.feed, blocks)

    def log(self, scan: Scan) -> None:
        """The plays come first, so that an interrupted run leaves the gap stated."""
        start, end = self._start, self._start + scan.duration_seconds
        if end > time.time() + _CLOCK_SECONDS:
            raise InvalidInputError(
                "started_at: The recording would end in the future. Check its zone."
            )
        session = f"scan {start:.3f} {scan.duration_seconds:.3f}"
        for segment in scan.segments:
            number = round(1000 * segment.start_seconds)
            piece = piece_of(segment, session, number, lambda x: start + x, scan.duration_seconds)
            self._log.note(segment.song, piece, goes_on=False)
        with self._database.writing():
            reached = 0.0
            # Where the recording is silent, the logger may have failed too: the log stays as it is.
            for quiet_from, quiet_until in [*self._silences.take(), (end - start, end - start)]:
                if quiet_from > reached:
                    self._log.heard(
                        start + reached, min(start + quiet_from, time.time()), NO_MONITOR
                    )
                reached = quiet_until
