from itertools import accumulate

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from earmark.matching.surplus import surplus_runs
from tests.helpers.arrays import rngs


def plain_runs(gains, least, max_deficit):
    runs, first = [], 0
    while sums := list(accumulate(gains[first:])):
        falls = (i for i, x in enumerate(sums) if x <= 0 or max(sums[: i + 1]) - x > max_deficit)
        sums = sums[: next(falls, len(sums)) + 1]
        if max(sums) >= least:
            runs.append((max(sums), first, first + sums.index(max(sums))))
        first += len(sums)
    return runs


@given(rngs, st.integers(0, 80), st.integers(1, 6), st.integers(0, 8))
def test_a_run_ends_at_its_height_once_its_sum_has_fallen(rng, count, least, max_deficit):
    gains = rng.integers(-3, 4, count).astype(float)
    expected = plain_runs(gains.tolist(), least, max_deficit)
    assert surplus_runs(gains, float(least), float(max_deficit)) == expected


def test_a_gap_is_bridged_up_to_the_largest_deficit():
    gains = np.array([-1.0, 0, 5, -3, 4, 0, -1])
    assert surplus_runs(gains, 4.0, 3.0) == [(6, 2, 4)]
    assert surplus_runs(gains, 4.0, 2.5) == [(5, 2, 2), (4, 4, 4)]
    assert surplus_runs(gains[:0], 4.0, 3.0) == []
