"""Finds dead air: long silences in a stream."""

import numpy as np

from earmark.support.arrays import Floats
from earmark.support.intervals import Interval

# -60 dBFS: below any programme, and above an idle encoder's noise.
_LEVEL = 1e-3
# A shorter silence does not count as dead air.
_MIN_SECONDS = 10
# The level is measured over stretches of this length.
_STEP_SECONDS = 0.25


class Silences:
    """Detects silences in the mono audio that it is fed. Times are seconds into that audio."""

    def __init__(self, rate: int) -> None:
        self._rate = rate
        self._samples = 0
        self._since = 0.0
        self._over: list[Interval[float]] = []

    @property
    def seconds(self) -> float:
        return self._samples / self._rate

    @property
    def is_silent(self) -> bool:
        return self.seconds - self._since >= _MIN_SECONDS

    def feed(self, samples: Floats) -> Floats:
        """Measure the next samples, and return them unchanged so that they can be passed on."""
        step = round(_STEP_SECONDS * self._rate)
        for start in range(0, len(samples), step):
            some = samples[start : start + step]
            has_sound = np.std(some) > _LEVEL
            if has_sound and self.is_silent:
                self._over.append(Interval(self._since, self.seconds))
            self._samples += len(some)
            if has_sound:
                self._since = self.seconds
        return samples

    def take(self) -> list[Interval[float]]:
        """Return the silences that have ended since the last call, and any that still goes on."""
        over = self._over
        self._over = []
        return [*over, Interval(self._since, self.seconds)] if self.is_silent else over
