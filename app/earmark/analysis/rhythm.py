"""Measures how a self-similarity matrix S, of shape (frames, frames), repeats.

Each result is indexed by lag, in frames.
"""

import numpy as np
import scipy.fft

from earmark.analysis.timbre import HOP_SECONDS
from earmark.support.arrays import Floats

BLOCK_FRAMES = 20
BPM_AT_LAG_ONE = 60 / HOP_SECONDS


def rhythm_index(similarity: Floats) -> Floats:
    """Return the mean of each upper diagonal, of shape (frames,)."""
    return np.array([similarity.diagonal(lag).mean() for lag in range(len(similarity))])


def autocorrelation(similarity: Floats) -> Floats:
    """Return for each lag the mean of S(i, j) S(i, j + lag), over all i and j where both exist."""
    count = len(similarity)
    size = scipy.fft.next_fast_len(2 * count, real=True)
    # The rows' powers are summed first, so that one inverse transform serves them all.
    power = sum(
        np.square(np.abs(scipy.fft.rfft(rows, size)), dtype=np.float64).sum(axis=0)
        for rows in np.array_split(similarity, count // 256 + 1)
    )
    sums = scipy.fft.irfft(power, size)[:count]
    return np.asarray(np.maximum(sums, 0) / (count * np.arange(count, 0, -1)), np.float32)


def rhythm_over_time(similarity: Floats) -> Floats:
    """Return the autocorrelation within each whole block of 20 frames, of shape (20, blocks)."""
    starts = range(0, len(similarity) - BLOCK_FRAMES + 1, BLOCK_FRAMES)
    blocks = [similarity[i : i + BLOCK_FRAMES, i : i + BLOCK_FRAMES] for i in starts]
    return np.array([autocorrelation(block) for block in blocks]).reshape(-1, BLOCK_FRAMES).T


def periodicity_histogram(similarity: Floats) -> Floats:
    """Return the share of each upper diagonal that exceeds the matrix's median."""
    return rhythm_index((similarity > np.median(similarity)).astype(np.float32))
