import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from earmark.matching.parameters import VERIFY
from earmark.matching.verify import coincide
from tests.helpers.arrays import ascending, rngs

counts = st.integers(0, 30)


@given(rngs, counts, counts, st.sampled_from([1.5, 4.5]), st.sampled_from(["f4", "f8"]))
def test_peaks_coincide_as_when_each_is_compared_with_each(rng, count, others, bins, dtype):
    # In halves, so that many lie just at the limits.
    t, f = ascending(rng, 40, count, dtype) / 2, rng.integers(0, 20, count).astype(dtype) / 2
    other_t, other_f = ascending(rng, 20, others), rng.integers(0, 10, others, np.int32)
    lags, reach = other_t - t[:, None], VERIFY.same_peak_frames
    are_same = (-reach < lags) & (lags <= reach) & (abs(other_f - f[:, None]) < bins)
    is_shared, other_is_shared, lag = coincide(t, f, other_t, other_f, bins)
    np.testing.assert_array_equal(is_shared, are_same.any(axis=1))
    np.testing.assert_array_equal(other_is_shared, are_same.any(axis=0))
    assert lag == pytest.approx(lags[are_same].mean() if are_same.any() else 0)
