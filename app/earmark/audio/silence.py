"""Finding dead air."""

import numpy as np

from earmark.support.arrays import Floats
from earmark.support.intervals import Interval

# -60 dBFS: below any programme, and above an idle encoder's noise.
_LEVEL = 1e-3
_MIN_SECONDS, _STEP_SECONDS = 10, 0.25


class Silences:
    """Times are seconds of the audio that it was fed."""

    def __init__(self, rate: int) -> None:
        self._rate, self._samples, self._since = rate, 0, 0.0
        self._over: list[Interval[float]] = []

    @property
    def seconds(self) -> float:
        return self._samples / self._rate

    @property
    def is_silent(self) -> bool:
        return self.seconds - self._since >= _MIN_SECONDS

    def feed(self, samples: Floats) -> Floats:
        """Returns them, to be passed on."""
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
        """Those that have ended since the last call, and the one that goes on."""
        over, self._over = self._over, []
        return [*over, Interval(self._since, self.seconds)] if self.is_silent else over
