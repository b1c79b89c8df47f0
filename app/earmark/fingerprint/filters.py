"""Moving averages over a (frames, bins) array. At an edge, they average the points that exist."""

import numpy as np

from earmark.support.arrays import Floats
from earmark.support.jit import kernel


@kernel
def mean_over_frames(values: Floats, length: int) -> Floats:
    """Return the mean of the `length` frames around each point. `length` is odd.

    `values` and the result are float32 of shape (frames, bins).
    """
    frames, bins = values.shape
    reach = length // 2
    means = np.empty_like(values)
    # The running sum is float64, so that rounding does not depend on where the array begins.
    total = np.zeros(bins, np.float64)
    nothing = np.zeros(bins, values.dtype)
    for t in range(-reach, frames):
        entering = values[t + reach] if t + reach < frames else nothing
        leaving = values[t - reach - 1] if t > reach else nothing
        share = 1 / max(min(t + reach + 1, frames) - max(t - reach, 0), 1)
        row = means[max(t, 0)] if frames else nothing
        for f in range(bins):
            total[f] += np.float64(entering[f]) - np.float64(leaving[f])
            row[f] = total[f] * share
    return means


@kernel
def mean_over_bins(values: Floats, length: int) -> Floats:
    """Return the mean of the `length` bins around each point. `length` is odd.

    `values` and the result are float32 of shape (frames, bins).
    """
    frames, bins = values.shape
    reach = length // 2
    share = np.empty(bins, np.float32)
    for f in range(bins):
        share[f] = 1 / (min(f + reach + 1, bins) - max(f - reach, 0))
    means = np.zeros_like(values)
    padded = np.zeros(bins + 2 * reach, np.float32)
    for t in range(frames):
        source = values[t]
        middle = padded[reach:]
        row = means[t]
        for f in range(bins):
            middle[f] = source[f]
        # Whole shifted rows are added, which the compiler turns into vector instructions.
        for shift in range(length):
            shifted = padded[shift:]
            for f in range(bins):
                row[f] += shifted[f]
        for f in range(bins):
            row[f] *= share[f]
    return means
