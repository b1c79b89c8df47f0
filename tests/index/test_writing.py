import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from earmark.fingerprint.keys import KEY_BITS
from earmark.index.segment import PAGE_BITS
from earmark.index.writing import _DROPPED, _counting_sort, _moved_entries
from tests.helpers.arrays import read_only, rngs

PAGE, KEY_COUNT = 2**PAGE_BITS, 2**KEY_BITS
KEYS = [0, 1, 2, 7, 8, 1000, KEY_COUNT - 1]


@given(rngs, st.integers(0, 200), st.integers(0, 44), st.integers(1, 12))
def test_a_counting_sort_is_numpys_stable_sort_by_those_bits(rng, count, shift, bits):
    values = rng.integers(0, 2**62, count)
    order = np.argsort(values // 2**shift % 2**bits, kind="stable")
    np.testing.assert_array_equal(_counting_sort(values, shift, bits), values[order])


@given(rngs, st.integers(0, 60), st.sets(st.sampled_from([*KEYS, 5, KEY_COUNT]), min_size=2))
def test_entries_move_with_their_pages_or_are_dropped(rng, count, bounds):
    start_key, stop_key = min(bounds), max(bounds)
    key_of_posting = np.sort(rng.choice(KEYS, count))
    positions = rng.integers(0, 6 * PAGE, count)
    shifts = rng.permutation([0, 0, 3 * PAGE, 2**31, _DROPPED, _DROPPED])
    shifts[5] = -5 * PAGE
    expected = [
        (key, position + shifts[position // PAGE])
        for key, position in zip(key_of_posting, positions, strict=True)
        if start_key <= key < stop_key and shifts[position // PAGE] != _DROPPED
    ]
    keys, starts = np.unique(key_of_posting, return_index=True)
    postings, starts = read_only(positions, "u4"), read_only([*starts, count], "u4")
    entries = _moved_entries(postings, keys.astype(np.int32), starts, start_key, stop_key, shifts)
    assert [divmod(entry, 2**32) for entry in entries.tolist()] == expected
