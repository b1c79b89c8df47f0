import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from earmark.matching.evidence import _PACKED_ONE, _packed, _transpose
from tests.helpers.arrays import rngs


@given(rngs, st.integers(1, 4), st.integers(0, 40))
def test_packing_rounds_to_the_nearest_byte_and_never_wraps(rng, bins, steps):
    values = (rng.integers(-200, 200, (bins, steps)) / 16).astype(np.float32)
    values[:, :1] = rng.choice([-1e30, 1e30])
    expected = np.round(values * _PACKED_ONE).clip(-127, 127).astype(np.int8)
    np.testing.assert_array_equal(_packed(values), expected, strict=True)


@given(rngs, st.integers(0, 26), st.integers(1, 5), st.integers(0, 4), st.integers(1, 3))
def test_transposing_fills_its_own_columns_and_no_others(rng, frames, bins, first, step):
    source = rng.random((frames, bins), np.float32)
    target = rng.random((bins, first + frames * step + 3), np.float32)
    expected = target.copy()
    expected[:, first::step][:, :frames] = source.T
    _transpose(source, target, first, step)
    np.testing.assert_array_equal(target, expected)
