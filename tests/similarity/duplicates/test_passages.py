import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from earmark.similarity.duplicates.parameters import PASSAGES
from earmark.similarity.duplicates.passages import _partners
from tests.helpers.arrays import ascending, rngs


@given(rngs, st.integers(0, 30), st.integers(0, 30))
def test_a_peaks_partner_is_the_last_of_those_near_it(rng, count, others):
    t, f = ascending(rng, 20, count), rng.integers(0, 10, count, np.int32)
    # In halves, so that many lie just at the limits.
    other_t, other_f = ascending(rng, 40, others) / 2, rng.integers(0, 20, others) / 2
    lags, reach = other_t - t[:, None], PASSAGES.neighbour_frames
    is_near = (-reach <= lags) & (lags < reach)
    is_near &= abs(other_f - f[:, None]) < PASSAGES.neighbour_bins
    expected = [(i, np.flatnonzero(row)[-1]) for i, row in enumerate(is_near) if row.any()]
    assert list(zip(*_partners(t, f, other_t, other_f), strict=True)) == expected
