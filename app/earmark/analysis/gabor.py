"""The ideal band-pass, and the Gabor transform."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import ceil

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from earmark.analysis.frames import RATE, normalised
from earmark.support.arrays import Floats

# Over time in widths. The width of a bell is four standard deviations.
WINDOWS: dict[str, Callable[[Floats], Floats]] = {
    "gaussian": lambda x: np.exp(-8 * x**2),
    "shannon": lambda x: (np.abs(x) <= 0.5).astype(np.float32),
    "mexican_hat": lambda x: (1 - 16 * x**2) * np.exp(-8 * x**2),
}
# In widths: beyond it, every window is below -80 dB.
_REACH = 1.25
_BATCH_SAMPLES = 1 << 20


def band_pass(samples: Floats, low_hz: float, high_hz: float) -> Floats:
    # A second of zeros, or the end would ring into the start.
    size = scipy.fft.next_fast_len(len(samples) + RATE, real=True)
    spectrum, hz = scipy.fft.rfft(samples, size), scipy.fft.rfftfreq(size, 1 / RATE)
    spectrum[(hz < low_hz) | (hz > high_hz)] = 0
    return np.asarray(scipy.fft.irfft(spectrum, size)[: len(samples)])


@dataclass(frozen=True)
class Gabor:
    """A transform of `length` samples, with a window around the centre of each slice."""

    length: int
    slices: int
    window: str
    width: float
    """In slices."""

    @property
    def slice_seconds(self) -> float:
        return self.length / self.slices / RATE

    @property
    def width_seconds(self) -> float:
        return self.width * self.slice_seconds

    @property
    def frequencies(self) -> Floats:
        return np.asarray(scipy.fft.rfftfreq(self._size, 1 / RATE))

    def batches(self, samples: Floats) -> Iterator[Floats]:
        """The magnitudes, as consecutive arrays of shape (some slices, frequencies)."""
        offsets = np.arange(-self._reach, self._reach + 1, dtype=np.float32)
        window = WINDOWS[self.window](offsets / np.float32(self.width_seconds * RATE))
        frames = sliding_window_view(np.pad(samples, self._reach), len(window))
        centres = ((np.arange(self.slices) + 0.5) * self.length / self.slices).astype(int)
        count = max(1, _BATCH_SAMPLES // self._size)
        for first in range(0, self.slices, count):
            yield np.abs(scipy.fft.rfft(frames[centres[first:][:count]] * window, self._size))

    @property
    def _reach(self) -> int:
        return ceil(_REACH * self.width_seconds * RATE)

    @property
    def _size(self) -> int:
        return int(scipy.fft.next_fast_len(max(2 * self._reach + 1, 2048), real=True))


def for_picture(magnitudes: Floats) -> Floats:
    """Each slice scaled to its maximum, as log(1 + value)."""
    return np.log1p(normalised(magnitudes, magnitudes.max(axis=1, keepdims=True)))
