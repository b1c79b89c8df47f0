"""Turning what is found in a stream's unbroken audio into entries for the log."""

import math
import secrets
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import count

from earmark.audio.silence import Silences
from earmark.engine.recognizer import StreamUpdate
from earmark.models.detections import Detection
from earmark.models.scans import Segment
from earmark.models.songs import Song
from earmark.radio.log.detections import detection_of
from earmark.radio.log.writer import Cause, LogWriter
from earmark.radio.sources.pacing import RATE, Opening
from earmark.radio.sources.station import Sound

GAP: Cause = "down", "Audio was missing from the stream."
# The clock remembers this much past audio, as a search may yet look back on it.
_MEMORY_SECONDS = 120
# A pre-roll may begin or end this far from where it is expected to.
_JOINT_SECONDS = 1.0


LogEntry = Callable[[LogWriter], None]


class Session:
    """One stretch of a stream's audio with no break in it. `cause` explains any gap before it."""

    def __init__(self, first: Sound, cause: Cause) -> None:
        self._clock = first.air_clock
        self._origin = first.start_seconds
        self._cause = cause
        self.silences = Silences(RATE)
        self._reached = 0.0
        self._id = secrets.token_hex(4)
        self._numbers = count()
        self._playing: dict[int, int] = {}
        """The number of each playing song's detection, by song id."""
        self._opening_seconds, self._air_from = first.opening or Opening(0, 0)
        self._connected_at = self._aired_at(self._opening_seconds - self._origin)
        self._pre_roll_starts = [-self._origin] if first.opening else []
        """The seconds at which a pre-roll may begin: the first sample, or the end of another."""
        self._pre_rolls = defaultdict[int, list[float]](list)
        """The seconds at which each song has begun as a pre-roll, by song id."""

    def take_in(self, update: StreamUpdate) -> list[LogEntry]:
        segments = (*update.playing, *update.over, *update.withdrawn)
        self._mark_pre_rolls(segments)
        entries = [*self._time_listened(update.seconds), *self._plays(update)]
        earliest = min([update.seconds, *(segment.start_seconds for segment in segments)])
        self._clock.forget_before(self._origin + earliest - _MEMORY_SECONDS)
        return entries

    def _time_listened(self, seconds: float) -> Iterator[LogEntry]:
        if seconds > self._reached:
            for start, end in self._clock.periods(
                self._origin + self._reached, self._origin + seconds
            ):
                if end > self._air_from:
                    start = max(start, self._air_from)
                    yield partial(LogWriter.listened, start=start, end=end, cause=self._cause)
                    self._cause = GAP
            self._reached = seconds
        for since, until in self.silences.take():
            end = self._aired_at(until)
            if end > self._air_from:
                yield partial(
                    LogWriter.silent, start=max(end - (until - since), self._air_from), end=end
                )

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
        if _is_among(_song_began(segment), self._pre_rolls[segment.song.id]):
            session = f"pre_roll {self._id}"
            return detection_of(segment, session, number, lambda _: self._connected_at, math.inf)
        return detection_of(segment, self._id, number, self._aired_at, seconds)

    def _mark_pre_rolls(self, segments: Iterable[Segment]) -> None:
        """Note which of the segments are pre-rolls.

        A pre-roll plays from its song's start, and ends within the opening. Real air seldom does.
        """
        for segment in sorted(segments, key=_song_began):
            began = _song_began(segment)
            ends = began + segment.song.duration_seconds / segment.tempo_ratio
            is_early = self._origin + ends < self._opening_seconds + _JOINT_SECONDS
            is_known = _is_among(began, self._pre_rolls[segment.song.id])
            if is_early and not is_known and _is_among(began, self._pre_roll_starts):
                self._pre_rolls[segment.song.id].append(began)
                self._pre_roll_starts.append(ends)

    def _aired_at(self, seconds: float) -> float:
        return self._clock.aired_at(self._origin + seconds)


def _song_began(segment: Segment) -> float:
    return segment.start_seconds - segment.song_start_seconds / segment.tempo_ratio


def _is_among(seconds: float, others: list[float]) -> bool:
    return any(abs(seconds - other) < _JOINT_SECONDS for other in others)


def _note(song: Song, detection: Detection, goes_on: bool, log: LogWriter) -> None:
    log.plays.note(song, detection, goes_on=goes_on)


def _withdraw(song: Song, detection: Detection, log: LogWriter) -> None:
    log.plays.withdraw(song, detection)
