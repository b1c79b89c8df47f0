"""Finds a spectrogram's constellation: its local peaks, thinned by an adaptive threshold."""

from typing import NamedTuple

import numpy as np

from earmark.fingerprint.parameters import Density, Parameters
from earmark.fingerprint.spectrogram import Spectrogram
from earmark.support.arrays import Floats, Ints, Mask
from earmark.support.intervals import Interval
from earmark.support.jit import also_in_kernels, kernel


class Peaks(NamedTuple):
    """A spectrogram's peaks: their frames, bins and strengths, in order of frame and then bin."""

    t: Ints
    f: Ints
    strength: Floats

    def where(self, keep: Mask | slice) -> "Peaks":
        return Peaks(self.t[keep], self.f[keep], self.strength[keep])

    def within(self, frames: range | Interval[int]) -> "Peaks":
        return self.where(slice(*self.t.searchsorted([frames.start, frames.stop])))


def find_peaks(spectrogram: Spectrogram, parameters: Parameters, density: Density) -> Peaks:
    """Return the local peaks that are among the strongest of the second around them."""
    peaks, ranks = rank_peaks(spectrogram, parameters, density.grid)
    return peaks.where(ranks < density.peaks_per_second)


def rank_peaks(spectrogram: Spectrogram, parameters: Parameters, grid: int) -> tuple[Peaks, Ints]:
    """Return all local peaks, and for each the number of stronger ones in the second around it."""
    level, contrast = spectrogram
    surface = _whitened(level, contrast, parameters.whitening)
    t, f = local_maxima(surface, grid // 2)
    in_band = (f >= parameters.edge_bins) & (f < parameters.bins - parameters.edge_bins)
    peaks = Peaks(t, f, surface[t, f]).where(in_band & (contrast[t, f] >= parameters.min_contrast))
    return peaks, _stronger_nearby(peaks.t, peaks.strength, parameters.context_frames // 2)


@kernel
def _whitened(level: Floats, contrast: Floats, share: float) -> Floats:
    """Return the level, less a share of the mean level around it.

    All three arrays are float32 of shape (frames, bins), in nepers.
    """
    return level - np.float32(share) * (level - contrast)


@kernel
def local_maxima(surface: Floats, reach: int) -> tuple[Ints, Ints]:
    """Return the frames and bins of the points that exceed all within `reach` frames and bins.

    `surface` is float32 of shape (frames, bins). The results are int32, in order of frame and bin.
    """
    frames, bins = surface.shape
    most = (frames // (reach + 1) + 1) * (bins // (reach + 1) + 1)
    times, frequencies = np.empty(most, np.int32), np.empty(most, np.int32)
    found = 0
    padded = np.full(bins + 2 * reach, -np.inf, np.float32)
    rivals = np.empty(bins, np.float32)
    columns = padded[reach : reach + bins]
    is_peak = np.zeros(-(-bins // 8) * 8, np.uint8)
    for t in range(frames):
        # Whole rows are compared, which the compiler turns into vector instructions.
        row = surface[t]
        rivals[:] = -np.inf
        for other in range(max(t - reach, 0), min(t + reach + 1, frames)):
            if other != t:
                _raise_to(rivals, surface[other])
        for f in range(bins):
            columns[f] = row[f] if row[f] > rivals[f] else rivals[f]
        for shift in range(2 * reach + 1):
            if shift != reach:
                _raise_to(rivals, padded[shift:])
        for f in range(bins):
            is_peak[f] = row[f] > rivals[f]
        # Few points are peaks, so the flags are tested eight at a time.
        for group, any_peak in enumerate(is_peak.view(np.uint64)):
            if any_peak:
                for f in range(8 * group, 8 * group + 8):
                    if is_peak[f]:
                        times[found], frequencies[found] = t, f
                        found += 1
    return times[:found], frequencies[:found]


@also_in_kernels
def _raise_to(values: Floats, least: Floats) -> None:
    for i in range(len(values)):
        values[i] = least[i] if least[i] > values[i] else values[i]


@kernel
def _stronger_nearby(t: Ints, strength: Floats, reach: int) -> Ints:
    """Count, for each peak, the stronger ones within `reach` frames.

    `t` (int32 frames, ascending), `strength` (float32) and the result have the shape (peaks,).
    """
    counts = np.empty(len(t), np.int32)
    first = last = 0
    for peak in range(len(t)):
        while t[first] < t[peak] - reach:
            first += 1
        while last < len(t) and t[last] <= t[peak] + reach:
            last += 1
        nearby = strength[first:last]
        own = strength[peak]
        count = 0
        for i in range(len(nearby)):
            count += nearby[i] > own
        counts[peak] = count
    return counts
