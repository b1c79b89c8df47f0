"""A spectrogram to its constellation: local peaks, thinned by an adaptive threshold."""

from typing import NamedTuple

import numpy as np

from earmark.arrays import Floats, Ints, Mask
from earmark.fingerprint.parameters import Density, Parameters
from earmark.fingerprint.spectrogram import Spectrogram
from earmark.jit import kernel


class Peaks(NamedTuple):
    """In order of time, then frequency."""

    t: Ints
    f: Ints
    strength: Floats

    def where(self, keep: Mask) -> "Peaks":
        return Peaks(self.t[keep], self.f[keep], self.strength[keep])


def find_peaks(spectrogram: Spectrogram, parameters: Parameters, density: Density) -> Peaks:
    level, contrast = spectrogram
    surface = contrast - level
    surface *= np.float32(parameters.whitening)
    surface += level
    t, f = local_maxima(surface, density.grid // 2)
    in_band = (f >= parameters.edge_bins) & (f < parameters.bins - parameters.edge_bins)
    peaks = Peaks(t, f, surface[t, f]).where(in_band & (contrast[t, f] >= parameters.min_contrast))
    rivals = _stronger_nearby(peaks.t, peaks.strength, parameters.context_frames // 2)
    return peaks.where(rivals < density.peaks_per_second)


@kernel
def local_maxima(surface: Floats, reach: int) -> tuple[Ints, Ints]:
    """The points greater than every other within `reach` frames and bins."""
    frames, bins = surface.shape
    most = (frames // (reach + 1) + 1) * (bins // (reach + 1) + 1)
    times, frequencies = np.empty(most, np.int32), np.empty(most, np.int32)
    found = 0
    padded = np.full(bins + 2 * reach, -np.inf, np.float32)
    column_best, rival = padded[reach : reach + bins], np.empty(bins, np.float32)
    for t in range(frames):
        row = surface[t]
        rival[:] = -np.inf
        for other in range(max(t - reach, 0), min(t + reach + 1, frames)):
            if other != t:
                _raise_to(rival, surface[other])
        for f in range(bins):
            column_best[f] = max(rival[f], row[f])
        for shift in range(2 * reach + 1):
            if shift != reach:
                _raise_to(rival, padded[shift:])
        for f in range(bins):
            if row[f] > rival[f]:
                times[found], frequencies[found] = t, f
                found += 1
    return times[:found], frequencies[:found]


@kernel
def _raise_to(values: Floats, others: Floats) -> None:
    for i in range(len(values)):
        values[i] = others[i] if others[i] > values[i] else values[i]


@kernel
def _stronger_nearby(t: Ints, strength: Floats, reach: int) -> Ints:
    """For each peak, the number of stronger ones within `reach` frames."""
    counts = np.empty(len(t), np.int32)
    first = last = 0
    for peak in range(len(t)):
        while t[first] < t[peak] - reach:
            first += 1
        while last < len(t) and t[last] <= t[peak] + reach:
            last += 1
        nearby, own, count = strength[first:last], strength[peak], 0
        for i in range(len(nearby)):
            count += nearby[i] > own
        counts[peak] = count
    return counts
