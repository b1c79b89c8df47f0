"""Audio that has no break in it: what is found there, as entries for the log."""

import secrets
from collections.abc import Callable, Iterator
from functools import partial
from itertools import count

from earmark.airplay.detections import detection_of
from earmark.airplay.writer import Cause, LogWriter
from earmark.audio.silence import Silences
from earmark.engine.recognizer import StreamUpdate
from earmark.models.detections import Detection
from earmark.models.scans import Segment
from earmark.models.songs import Song
from earmark.monitoring.radio import RATE, Sound

GAP: Cause = "down", "Audio was missing from the stream."
# What a search may yet look back on.
_MEMORY_SECONDS = 120


LogEntry = Callable[[LogWriter], None]


class Session:
    """`cause` is that of any gap before it."""

    def __init__(self, first: Sound, cause: Cause) -> None:
        self._clock, self._origin, self._cause = first.air_clock, first.start_seconds, cause
        self.silences, self._reached = Silences(RATE), 0.0
        self._id, self._numbers = secrets.token_hex(4), count()
        self._playing: dict[int, int] = {}
        """The number of each song's detection."""

    def take_in(self, update: StreamUpdate) -> list[LogEntry]:
        entries = [*self._time_listened(update.seconds), *self._plays(update)]
        segments = (*update.playing, *update.over, *update.withdrawn)
        earliest = min([update.seconds, *(segment.start_seconds for segment in segments)])
        self._clock.forget_before(self._origin + earliest - _MEMORY_SECONDS)
        return entries

    def _time_listened(self, seconds: float) -> Iterator[LogEntry]:
        if seconds > self._reached:
            for start, end in self._clock.periods(
                self._origin + self._reached, self._origin + seconds
            ):
                yield partial(LogWriter.listened, start=start, end=end, cause=self._cause)
                self._cause = GAP
            self._reached = seconds
        for since, until in self.silences.take():
            end = self._clock.listened_at(self._origin + until)
            yield partial(LogWriter.silent, start=end - (until - since), end=end)

    def _plays(self, update: StreamUpdate) -> Iterator[LogEntry]:
        for segment in update.withdrawn:
            detection = self._detection(segment, update.seconds, goes_on=False)
            yield partial(_withdraw, segment.song, detection)
        for segment in update.over:
            detection = self._detection(segment, update.seconds, goes_on=False)
            may_resume = update.is_last and detection.is_cut_off
            yield partial(_note, segment.song, detection, may_resume)
        for segment in update.playing:
            detection = self._detection(segment, update.seconds, goes_on=True)
            yield partial(_note, segment.song, detection, True)

    def _detection(self, segment: Segment, seconds: float, *, goes_on: bool) -> Detection:
        number = self._playing.setdefault(segment.song.id, next(self._numbers))
        if not goes_on:
            del self._playing[segment.song.id]
        return detection_of(segment, self._id, number, self._aired_at, seconds)

    def _aired_at(self, seconds: float) -> float:
        return self._clock.aired_at(self._origin + seconds)


def _note(song: Song, detection: Detection, goes_on: bool, log: LogWriter) -> None:
    log.plays.note(song, detection, goes_on=goes_on)


def _withdraw(song: Song, detection: Detection, log: LogWriter) -> None:
    log.plays.withdraw(song, detection)
