"""Inputs for kernels. Give them the types that the product does, or Numba compiles them again."""

import numpy as np
from hypothesis import strategies as st

rngs = st.builds(np.random.default_rng, st.integers(0, 2**32))


def read_only(values, dtype):
    """As the arrays of an index file are."""
    array = np.array(values, dtype)
    array.flags.writeable = False
    return array


def ascending(rng, stop, count, dtype=np.int32):
    """Whole numbers below `stop`, some of which may be equal."""
    return np.sort(rng.integers(0, stop, count)).astype(dtype)


def nearest(values):
    """Round halves up, where NumPy rounds them to the even number."""
    return np.floor(np.asarray(values, float) + 0.5).astype(int)
