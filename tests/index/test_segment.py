import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from earmark.index.segment import BIN_BITS, MAX_PAIRINGS, PAGE_BITS, _peaks_between
from tests.helpers.arrays import ascending, read_only, rngs

PAGE, BINS = 2**PAGE_BITS, 2**BIN_BITS
END = 4 * PAGE
bounds = st.integers(0, END + PAGE) | st.sampled_from([PAGE - 1, PAGE, PAGE + 1, END - 1, END])


def stored_peaks(rng, count):
    """Return the peaks' positions, bins and pairings, and the arrays that hold them."""
    t, f = ascending(rng, END, count), rng.integers(0, BINS, count)
    pairings = rng.integers(0, MAX_PAIRINGS + 1, count)
    page_starts = [np.sum(t < start) for start in range(0, END + 1, PAGE)]
    packed = read_only(t % PAGE * BINS + f, "u2")
    return (t, f, pairings), (packed, read_only(pairings, "u1"), read_only(page_starts, "u4"))


@given(rngs, st.sampled_from([0, 1, 5, 2000]), bounds, bounds, st.integers(0, END))
def test_the_peaks_in_a_range_are_unpacked(rng, count, first, last, origin):
    (t, f, pairings), arrays = stored_peaks(rng, count)
    expected = np.array([t - origin, f, pairings])[:, (t >= first) & (t < last)]
    np.testing.assert_array_equal(_peaks_between(*arrays, first, last, origin), expected)


@given(rngs, st.integers(0, 50))
def test_damaged_page_starts_give_only_stored_peaks(rng, pairing_count):
    (t, f, pairings), (packed, counts, _) = stored_peaks(rng, 50)
    page_starts = read_only(rng.choice([0, 7, 30, 50, 51, 2**32 - 1], 5), "u4")
    found = _peaks_between(packed, counts[:pairing_count], page_starts, 0, 2 * END, 0)
    stored = list(zip(t % PAGE, f, pairings, strict=True))[:pairing_count]
    assert set(zip(found[0] % PAGE, *found[1:], strict=True)) <= set(stored)
