"""A spectrogram to its constellation: local peaks, thinned by an adaptive threshold."""

from typing import NamedTuple

import numpy as np

from earmark.fingerprint.parameters import Density, Parameters
from earmark.fingerprint.spectrogram import Spectrogram
from earmark.support.arrays import Floats, Ints, Mask
from earmark.support.jit import kernel


class Peaks(NamedTuple):
    """In order of time, then frequency."""

    t: Ints
    f: Ints
    strength: Floats

    def where(self, keep: Mask | slice) -> "Peaks":
        return Peaks(self.t[keep], self.f[keep], self.strength[keep])


def find_peaks(spectrogram: Spectrogram, parameters: Parameters, density: Density) -> Peaks:
    level, contrast = spectrogram
    surface = _whitened(level, contrast, parameters.whitening)
    t, f = local_maxima(surface, density.grid // 2)
    in_band = (f >= parameters.edge_bins) & (f < parameters.bins - parameters.edge_bins)
    peaks = Peaks(t, f, surface[t, f]).where(in_band & (contrast[t, f] >= parameters.min_contrast))
    rivals = _stronger_nearby(peaks.t, peaks.strength, parameters.context_frames // 2)
    return peaks.where(rivals < density.peaks_per_second)


@kernel
def _whitened(level: Floats, contrast: Floats, share: float) -> Floats:
    """The level, less a share of the mean level around it."""
    return level - np.float32(share) * (level - contrast)


@kernel
def local_maxima(surface: Floats, reach: int) -> tuple[Ints, Ints]:
    """The points greater than every other within `reach` frames and bins."""
    frames, bins = surface.shape
    # Points in one tile are all neighbours, so only the greatest of each can be a peak.
    tile = reach + 1
    most = (frames // tile + 1) * (bins // tile + 1)
    times, frequencies, found = np.empty(most, np.int32), np.empty(most, np.int32), 0
    column_best, column_time = np.empty(bins, np.float32), np.empty(bins, np.int32)
    for top in range(0, frames, tile):
        column_best[:], column_time[:] = -np.inf, top
        for t in range(top, min(top + tile, frames)):
            row = surface[t]
            for f in range(bins):
                column_time[f] = t if row[f] > column_best[f] else column_time[f]
                column_best[f] = row[f] if row[f] > column_best[f] else column_best[f]
        first_of_row = found
        for left in range(0, bins, tile):
            f = left
            for other in range(left + 1, min(left + tile, bins)):
                f = other if column_best[other] > column_best[f] else f
            t, value, rivals = column_time[f], column_best[f], 0
            low, high = max(f - reach, 0), min(f + reach + 1, bins)
            for other in range(low, high):
                rivals += column_best[np.uint64(other)] >= value
            if rivals > 1:
                continue
            for near in range(max(t - reach, 0), min(t + reach + 1, frames)):
                for other in range(low, high):
                    rivals += surface[np.uint64(near), np.uint64(other)] >= value
            if rivals == 2:  # Itself, twice.
                place = found
                while place > first_of_row and times[place - 1] > t:
                    times[place], frequencies[place] = times[place - 1], frequencies[place - 1]
                    place -= 1
                times[place], frequencies[place] = t, f
                found += 1
    return times[:found], frequencies[:found]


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
