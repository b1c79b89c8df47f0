import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from earmark.matching.pairing import _doubt, _faintness
from earmark.matching.parameters import QUERY
from tests.helpers.arrays import ascending, rngs


def plain_faintness(peak, used, contrast):
    clearer = (contrast[used] > contrast[peak]) + (used == peak) / 2
    return clearer.mean() + QUERY.least_faintness


@given(rngs, st.integers(1, 12), st.integers(1, 30))
def test_faintness_is_the_share_of_uses_that_are_clearer(rng, peaks, pairs):
    contrast, used = rng.permutation(peaks), rng.integers(0, peaks, pairs)
    expected = [plain_faintness(peak, used, contrast) for peak in range(peaks)]
    np.testing.assert_allclose(_faintness(used, np.argsort(-contrast)), expected, rtol=1e-6)


@given(rngs, st.integers(1, 12), st.integers(0, 30))
def test_doubt_grows_with_both_peaks_faintness_and_the_partners_rank(rng, peaks, pairs):
    contrast = rng.permutation(peaks)
    first, second = ascending(rng, peaks, pairs, np.int64), rng.integers(0, peaks, pairs, np.int32)
    expected = [
        plain_faintness(first[i], first, contrast)
        * plain_faintness(second[i], second, contrast) ** 0.5
        * np.sum(first[: i + 1] == first[i])
        for i in range(pairs)
    ]
    np.testing.assert_allclose(_doubt(first, second, np.argsort(-contrast)), expected, rtol=1e-6)
