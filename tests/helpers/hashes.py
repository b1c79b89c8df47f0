"""Hashes with no audio behind them."""

import numpy as np

from earmark.fingerprint.pairs import Hashes


def random_hashes(seed, count, longest_pause=3):
    rng = np.random.default_rng(seed)
    f1 = rng.integers(0, 512, count)
    f2 = (f1 + rng.integers(-63, 64, count)).clip(0, 511)
    t1 = np.cumsum(rng.integers(0, longest_pause + 1, count))
    return Hashes(*np.array([f1, f2, t1, rng.integers(2, 34, count)], np.int32))
