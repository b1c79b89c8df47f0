import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from earmark.fingerprint.peaks import _stronger_nearby, _whitened
from tests.helpers.arrays import ascending, rngs


@given(rngs, st.integers(0, 5), st.sampled_from([0.0, 0.8, 1.0]))
def test_whitening_takes_off_a_share_of_the_level_around(rng, frames, share):
    level, around = rng.normal(size=(2, frames, 9)).astype(np.float32)
    whitened = _whitened(level, level - around, share)
    assert whitened.dtype == np.float32
    np.testing.assert_allclose(whitened, level - share * around, atol=1e-5)


@given(rngs, st.integers(0, 60), st.integers(0, 15))
def test_only_stronger_peaks_within_reach_are_counted(rng, count, reach):
    t, strength = ascending(rng, 40, count), rng.integers(-3, 4, count).astype(np.float32)
    outdoes = (abs(t - t[:, None]) <= reach) & (strength > strength[:, None])
    np.testing.assert_array_equal(_stronger_nearby(t, strength, reach), outdoes.sum(axis=1))
