"""Correcting a recording's clock from the plays that it shares with the log."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from statistics import median
from typing import NamedTuple

from earmark.support.intervals import Interval

# A logger's clock may be this far off: more than a wrong time zone's hour.
MAX_ERROR_SECONDS = 3900
# Two plays of a song are one airing if they put its beginning this close together.
_SAME_SECONDS = 1.5
# A scan should find a logged play if the recording holds more than this much of it.
_FINDABLE_SECONDS = 3


class TimedPlay(NamedTuple):
    """A play in the log or in the recording. All moments are Unix times."""

    song_id: int
    song_began: float
    """When the song's first second aired, or would have."""
    start: float
    end: float


class _ClockFit(NamedTuple):
    """How well the recording agrees with the log, at one offset of its clock."""

    offsets: list[float]
    """The exact offset of each play that both have."""
    paired: set[TimedPlay]
    missed: set[TimedPlay]
    """The plays that only the recording has, though the stream was heard."""
    unrecorded: set[TimedPlay]
    """The plays within the recording's period that only the log has."""

    @property
    def lead(self) -> int:
        """The number of shared plays, less the number that only one side has."""
        return len(self.offsets) - len(self.missed) - len(self.unrecorded)


class Anchoring:
    """The search for the offset at which a recording's plays best agree with the log's.

    `is_missed` tells whether a monitor should have logged an airing that the recording has.
    """

    def __init__(
        self,
        recorded: Sequence[TimedPlay],
        logged: Iterable[TimedPlay],
        period: Interval[float],
        is_missed: Callable[[TimedPlay], bool],
    ) -> None:
        self._recorded = recorded
        self._period = period
        self._is_missed = is_missed
        self._logged = defaultdict[int, list[TimedPlay]](list)
        for airing in logged:
            self._logged[airing.song_id].append(airing)

    def offset(self) -> float | None:
        """Return the seconds to add to the recording's clock, or None if no shared play tells.

        An advert airs again and again, so a shared song proves little. The stated clock holds
        unless another offset settles one of its conflicts, and leaves more plays in step than not.
        """
        stated = self._fit(0)
        conflicts = stated.missed | stated.unrecorded
        fits = map(self._fit, sorted({round(offset) for offset in self._offsets()}, key=abs))
        better = (fit for fit in fits if fit.paired & conflicts and fit.lead > max(stated.lead, 0))
        best = max(better, key=lambda fit: fit.lead, default=stated)
        # A recording may lack plays, as a logger fails too.
        is_credible = best.offsets and len(best.offsets) >= len(best.missed)
        return median(best.offsets) if is_credible else None

    def _offsets(self) -> list[float]:
        pairs = (
            (airing, play)
            for airing in self._recorded
            for play in self._logged.get(airing.song_id, ())
        )
        offsets = (logged.song_began - recorded.song_began for recorded, logged in pairs)
        return [offset for offset in offsets if abs(offset) <= MAX_ERROR_SECONDS]

    def _fit(self, offset: float) -> _ClockFit:
        fit = _ClockFit([], set(), set(), set())
        for airing in self._recorded:
            began, start, end = (
                moment + offset for moment in (airing.song_began, airing.start, airing.end)
            )
            same_song = self._logged.get(airing.song_id, ())
            if partners := [
                play for play in same_song if abs(play.song_began - began) <= _SAME_SECONDS
            ]:
                fit.offsets.append(partners[0].song_began - airing.song_began)
                fit.paired.update([airing, *partners])
            elif self._is_missed(TimedPlay(airing.song_id, began, start, end)):
                fit.missed.add(airing)
        period = self._period.moved(offset)
        logged = (
            play for airings in self._logged.values() for play in airings if play not in fit.paired
        )
        fit.unrecorded.update(
            play
            for play in logged
            if period.overlap(Interval(play.start, play.end)).length > _FINDABLE_SECONDS
        )
        return fit
