"""Correcting a recording's clock from the plays that it shares with the log."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from statistics import median
from typing import NamedTuple

from earmark.support.intervals import Interval

# A logger's clock may be this far off: more than a wrong time zone's hour.
MAX_ERROR_SECONDS = 3900
_SAME_SECONDS, _FINDABLE_SECONDS = 1.5, 3


class TimedPlay(NamedTuple):
    """Moments are Unix times."""

    song_id: int
    song_began: float
    """When the song's first second aired, or would have."""
    start: float
    end: float


class _ClockFit(NamedTuple):
    offsets: list[float]
    """The exact one of each shared play."""
    paired: set[TimedPlay]
    missed: set[TimedPlay]
    """Those that only the recording has, though the stream was heard."""
    unrecorded: set[TimedPlay]

    @property
    def lead(self) -> int:
        return len(self.offsets) - len(self.missed) - len(self.unrecorded)


class Anchoring:
    """`is_missed` tells of an airing in the recording that a monitor should have logged it."""

    def __init__(
        self,
        recorded: Sequence[TimedPlay],
        logged: Iterable[TimedPlay],
        period: Interval[float],
        is_missed: Callable[[TimedPlay], bool],
    ) -> None:
        self._recorded, self._period, self._is_missed = recorded, period, is_missed
        self._logged = defaultdict[int, list[TimedPlay]](list)
        for airing in logged:
            self._logged[airing.song_id].append(airing)

    def offset(self) -> float | None:
        """What to add to the recording's clock. None if no shared play tells.

        An advert airs again and again, so a shared song proves little. The stated clock holds
        unless another offset settles one of its conflicts, and leaves more plays in step than not.
        """
        stated = self._fit(0)
        conflicts = stated.missed | stated.unrecorded
        fits = map(self._fit, sorted({round(x) for x in self._offsets()}, key=abs))
        better = (x for x in fits if x.paired & conflicts and x.lead > max(stated.lead, 0))
        best = max(better, key=lambda fit: fit.lead, default=stated)
        # A recording may lack plays, as a logger fails too.
        is_credible = best.offsets and len(best.offsets) >= len(best.missed)
        return median(best.offsets) if is_credible else None

    def _offsets(self) -> list[float]:
        pairs = ((x, y) for x in self._recorded for y in self._logged.get(x.song_id, ()))
        offsets = (logged.song_began - recorded.song_began for recorded, logged in pairs)
        return [offset for offset in offsets if abs(offset) <= MAX_ERROR_SECONDS]

    def _fit(self, offset: float) -> _ClockFit:
        fit = _ClockFit([], set(), set(), set())
        for airing in self._recorded:
            began, start, end = (x + offset for x in (airing.song_began, airing.start, airing.end))
            same_song = self._logged.get(airing.song_id, ())
            if partners := [x for x in same_song if abs(x.song_began - began) <= _SAME_SECONDS]:
                fit.offsets.append(partners[0].song_began - airing.song_began)
                fit.paired.update([airing, *partners])
            elif self._is_missed(TimedPlay(airing.song_id, began, start, end)):
                fit.missed.add(airing)
        period = self._period.moved(offset)
        logged = (x for airings in self._logged.values() for x in airings if x not in fit.paired)
        fit.unrecorded.update(
            x for x in logged if period.overlap(Interval(x.start, x.end)).length > _FINDABLE_SECONDS
        )
        return fit
