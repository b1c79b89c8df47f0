"""Computes the Gabor transform, and applies an ideal band-pass filter."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import ceil

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from earmark.analysis.frames import RATE, normalised
from earmark.support.arrays import Floats

# Each window is a function of time, in widths. The width of a bell is four standard deviations.
WINDOWS: dict[str, Callable[[Floats], Floats]] = {
    "gaussian": lambda t: np.exp(-8 * t**2),
    "shannon": lambda t: (np.abs(t) <= 0.5).astype(np.float32),
    "mexican_hat": lambda t: (1 - 16 * t**2) * np.exp(-8 * t**2),
}
# Beyond this many widths from its centre, every window is below -80 dB.
_REACH = 1.25
_BATCH_SAMPLES = 1 << 20


def band_pass(samples: Floats, low_hz: float, high_hz: float) -> Floats:
    # A second of zeros is appended, or the end would ring into the start.
    size = scipy.fft.next_fast_len(len(samples) + RATE, real=True)
    spectrum = scipy.fft.rfft(samples, size)
    hz = scipy.fft.rfftfreq(size, 1 / RATE)
    spectrum[(hz < low_hz) | (hz > high_hz)] = 0
    return np.asarray(scipy.fft.irfft(spectrum, size)[: len(samples)])


@dataclass(frozen=True)
class Gabor:
    """A Gabor transform of `length` samples, with a window around the centre of each time slice."""

    length: int
    slices: int
    window: str
    width: float
    """The window's width, in slices."""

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
        """Yield the magnitudes, as consecutive arrays of shape (some slices, frequencies)."""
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
    """Scale each row of (slices, frequencies) to a maximum of 1, and return log(1 + value)."""
    return np.log1p(normalised(magnitudes, magnitudes.max(axis=1, keepdims=True)))
