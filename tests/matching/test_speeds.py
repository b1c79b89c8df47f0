from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from earmark.fingerprint.keys import from_keys
from earmark.fingerprint.parameters import CLASSIC, DEFAULT
from earmark.matching.speeds import _rescaled
from tests.helpers.arrays import nearest, rngs

# With these, floats neither miss a half nor come near one by accident.
SPEEDS = [(1, 1), (0.75, 1), (1, 0.5), (1.25, 2), (1.125, 1.125), (0.875, 0.875)]


@pytest.mark.parametrize("parameters", [DEFAULT, CLASSIC], ids=lambda p: p.preset)
@given(rngs, st.integers(0, 15), st.sampled_from([0, 1 / 64, 1 / 8]))
def test_a_rescaled_hash_stands_for_every_key_that_the_song_may_have(
    parameters, rng, count, leeway
):
    limits = parameters.bins, parameters.max_df, parameters.min_dt, parameters.max_dt
    bins, max_df, min_dt, max_dt = limits
    f1 = rng.choice([0, 1, 77, 130, bins // 2, bins - 1], count)
    f2 = (f1 + rng.choice([-max_df - 1, -max_df, -9, 0, 1, max_df, max_df + 1], count)).clip(0)
    t1, dt = rng.integers(0, 376, count), rng.integers(1, max_dt + 4, count)
    hashes, speeds = np.array([f1, f2, t1, dt], np.float32), np.array(SPEEDS, np.float32)
    keys, key_counts, t = _rescaled(hashes, speeds, np.float32(leeway), *limits)

    np.testing.assert_array_equal(t, nearest(np.outer(speeds[:, 0], t1)))
    for (row, (tempo, pitch)), i in product(enumerate(SPEEDS), range(count)):
        song_f1, song_f2 = nearest([f1[i] / pitch, f2[i] / pitch])
        least, most = nearest([dt[i] * (tempo - leeway), dt[i] * (tempo + leeway)])
        fits = song_f1 < bins and song_f2 < bins and abs(song_f2 - song_f1) <= max_df
        gaps = [gap for gap in range(least, most + 1) if fits and min_dt <= gap <= max_dt]
        found = [from_keys(int(keys[row, i]) + n, 0) for n in range(key_counts[row, i])]
        assert found == [(song_f1, song_f2, 0, gap) for gap in gaps]
