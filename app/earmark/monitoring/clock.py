"""When a stream's audio aired."""

import threading
from bisect import bisect_left
from itertools import pairwise
from typing import NamedTuple

# A burst on connecting, or the catching up after a stall, is over within this.
_LOOK_AHEAD_SECONDS = 10
# A stream's own clock that differs by more says nothing of when we were listening.
_PLAUSIBLE_SECONDS = 300
_LEAST_LOSS_SECONDS = 0.9


class _Mark(NamedTuple):
    """How far Unix time is ahead of the audio's seconds, for the audio up to `position`."""

    position: float
    arrived: float
    lead: float
    own_lead: float | None


class AirClock:
    """Audio can only arrive late, so the soonest arrival of what follows a moment tells its time.

    One thread notes, and another asks.
    """

    def __init__(self) -> None:
        self._marks: list[_Mark] = []
        self._lock = threading.Lock()

    def note(self, position: float, arrived: float, aired: float | None) -> None:
        """That second of the audio came at `arrived`, and the stream says that it `aired` then."""
        mark = _Mark(position, arrived, arrived - position, aired and aired - position)
        with self._lock:
            last = self._marks[-1] if self._marks else None
            if last and aired is None and last.own_lead is None and arrived - last.arrived < 1:
                self._marks[-1] = last._replace(position=position, lead=min(last.lead, mark.lead))
            else:
                self._marks.append(mark)

    def aired(self, position: float) -> float:
        """By the stream's own clock, where it has one."""
        lead, own_lead = self._leads(position)
        return position + (lead if own_lead is None else own_lead)

    def heard(self, position: float) -> float:
        """The same, unless that clock is far from ours."""
        lead, own_lead = self._leads(position)
        is_plausible = own_lead is not None and abs(own_lead - lead) < _PLAUSIBLE_SECONDS
        return self.aired(position) if is_plausible else position + lead

    def stretches(self, start: float, end: float) -> list[tuple[float, float]]:
        """When those seconds of the audio were heard: in several stretches, if some was lost."""
        with self._lock:
            marks = self._marks[self._index(start) : self._index(end)]
        found: list[tuple[float, float]] = []
        for first, last in pairwise(
            [start, *(x.position for x in marks if x.position > start), end]
        ):
            until = self.heard(last)
            since = until - (last - first)
            if found and since - found[-1][1] < _LEAST_LOSS_SECONDS:
                since = min(found.pop()[0], since)
            found.append((since, until))
        return found

    def forget_before(self, position: float) -> None:
        with self._lock:
            del self._marks[: self._index(position)]

    def _index(self, position: float) -> int:
        return min(
            bisect_left(self._marks, position, key=lambda x: x.position), len(self._marks) - 1
        )

    def _leads(self, position: float) -> tuple[float, float | None]:
        with self._lock:
            first = self._index(position)
            following = self._marks[first : first + _LOOK_AHEAD_SECONDS + 1]
        until = following[0].arrived + _LOOK_AHEAD_SECONDS
        return min(mark.lead for mark in following if mark.arrived <= until), following[0].own_lead
