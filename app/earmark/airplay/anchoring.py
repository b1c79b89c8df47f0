"""Correcting a recording's clock from the plays that it shares with the log."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from statistics import median
from typing import NamedTuple

# A logger's clock may be this far off: more than a wrong time zone's hour.
MAX_ERROR_SECONDS = 3900
_SAME_SECONDS = 1.5


class Airing(NamedTuple):
    """Moments are Unix times."""

    song_id: int
    song_began: float
    """When the song's first second aired, or would have."""
    start: float
    end: float


class Anchoring:
    """`is_missed` tells of an airing in the recording that a monitor should have logged it."""

    def __init__(
        self,
        recorded: Sequence[Airing],
        logged: Iterable[Airing],
        period: tuple[float, float],
        is_missed: Callable[[Airing], bool],
    ) -> None:
        self._recorded, self._period, self._is_missed = recorded, period, is_missed
        self._logged = defaultdict[int, list[Airing]](list)
        for airing in logged:
            self._logged[airing.song_id].append(airing)

    def offset(self) -> float | None:
        """What to add to the recording's clock. None if no shared play tells.

        An advert airs again and again, so a shared song proves little. The stated clock holds
        unless the log contradicts it, and another offset leaves more plays in step than not.
        """
        offsets = sorted({round(x) for x in self._offsets()}, key=abs)
        stated_shared, stated_conflicts = self._fit(0)
        if stated_conflicts == 0:
            return median(stated_shared) if stated_shared else None
        fits = (self._fit(offset) for offset in offsets)
        shared, conflicts = max(fits, key=lambda fit: len(fit[0]) - fit[1], default=([], 0))
        return median(shared) if len(shared) > conflicts else None

    def _offsets(self) -> list[float]:
        pairs = ((x, y) for x in self._recorded for y in self._logged.get(x.song_id, ()))
        offsets = (logged.song_began - recorded.song_began for recorded, logged in pairs)
        return [offset for offset in offsets if abs(offset) <= MAX_ERROR_SECONDS]

    def _fit(self, offset: float) -> tuple[list[float], int]:
        """The exact offset of each shared play, and the number that only one side has."""
        shared, paired, conflicts = [], set(), 0
        for airing in self._recorded:
            began, start, end = (x + offset for x in (airing.song_began, airing.start, airing.end))
            same_song = self._logged.get(airing.song_id, ())
            partners = [x for x in same_song if abs(x.song_began - began) <= _SAME_SECONDS]
            if partners:
                shared.append(partners[0].song_began - airing.song_began)
                paired.update(partners)
            else:
                conflicts += self._is_missed(Airing(airing.song_id, began, start, end))
        start, end = (x + offset for x in self._period)
        logged = (x for airings in self._logged.values() for x in airings)
        return shared, conflicts + sum(
            start <= x.start and x.end <= end and x not in paired for x in logged
        )
