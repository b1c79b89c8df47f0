import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from earmark.fingerprint.pairs import _choose_targets
from tests.helpers.arrays import ascending, rngs


@given(rngs, st.integers(0, 40), st.integers(1, 5), st.integers(1, 3), st.integers(0, 6))
def test_a_peak_gets_the_most_wanted_partners_in_its_zone(rng, count, fan_out, min_dt, max_df):
    t, f = ascending(rng, 25, count), rng.integers(0, 10, count, np.int32)
    preference, max_dt = rng.permutation(count), 8
    expected = []
    for t1, f1 in zip(t, f, strict=True):
        zone = [i for i in preference if min_dt <= t[i] - t1 <= max_dt and abs(f[i] - f1) <= max_df]
        expected.append((zone + [-1] * fan_out)[:fan_out])
    assert _choose_targets(t, f, preference, fan_out, min_dt, max_dt, max_df).tolist() == expected
