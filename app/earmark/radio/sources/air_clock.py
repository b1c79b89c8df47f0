"""Working out when a stream's audio aired.

A *position* is a number of seconds into one connection's audio.
"""

import threading
from bisect import bisect_left
from itertools import pairwise
from typing import NamedTuple

from earmark.support.intervals import Interval

# A burst on connecting, or the catching up after a stall, is over within this.
_LOOK_AHEAD_SECONDS = 10
# Arrivals that are closer than this share a mark.
_MARK_SECONDS = 1
# A smaller jump of the clock is not taken for lost audio.
_LEAST_LOSS_SECONDS = 0.9


class _Mark(NamedTuple):
    """The timing of the audio up to `position`. An offset plus a position is a Unix time."""

    position: float
    arrived: float
    arrival_offset: float
    stream_offset: float | None
    """The offset by the stream's own clock, if it has one."""


class AirClock:
    """A map from one connection's positions to the Unix times at which they aired.

    Audio can only arrive late, so a position is timed by the least delayed audio that follows it.
    One thread notes arrivals, and another asks for times.
    """

    def __init__(self) -> None:
        self._marks: list[_Mark] = []
        self._lock = threading.Lock()

    def note(self, position: float, arrived: float, aired: float | None) -> None:
        """Record when a position arrived and, if the stream says so, when it aired."""
        stream_offset = None if aired is None else aired - position
        mark = _Mark(position, arrived, arrived - position, stream_offset)
        with self._lock:
            if self._marks and _can_merge(self._marks[-1], mark):
                last = self._marks.pop()
                offset = min(last.arrival_offset, mark.arrival_offset)
                mark = last._replace(position=position, arrival_offset=offset)
            self._marks.append(mark)

    def aired_at(self, position: float) -> float:
        """Return when a position aired, by the stream's own clock where it has one."""
        with self._lock:
            first = self._index(position)
            marks = self._marks[first : first + _LOOK_AHEAD_SECONDS // _MARK_SECONDS + 1]
        if marks[0].stream_offset is not None:
            return position + marks[0].stream_offset
        until = marks[0].arrived + _LOOK_AHEAD_SECONDS
        return position + min(mark.arrival_offset for mark in marks if mark.arrived <= until)

    def periods(self, start: float, end: float) -> list[Interval[float]]:
        """Return the periods in which the audio between two positions aired.

        There are several if audio was lost in between.
        """
        with self._lock:
            marks = self._marks[self._index(start) : self._index(end)]
        between = [mark.position for mark in marks if mark.position > start]
        found: list[Interval[float]] = []
        for first, last in pairwise([start, *between, end]):
            until = self.aired_at(last)
            since = until - (last - first)
            if found:
                earlier_since, earlier_until = found[-1]
                if since - earlier_until < _LEAST_LOSS_SECONDS:
                    since = min(earlier_since, since)
                    found.pop()
            found.append(Interval(since, until))
        return found

    def forget_before(self, position: float) -> None:
        with self._lock:
            del self._marks[: self._index(position)]

    def _index(self, position: float) -> int:
        index = bisect_left(self._marks, position, key=lambda mark: mark.position)
        return min(index, len(self._marks) - 1)


def _can_merge(last: _Mark, new: _Mark) -> bool:
    are_untimed = last.stream_offset is None and new.stream_offset is None
    return are_untimed and new.arrived - last.arrived < _MARK_SECONDS
