"""Intervals, against the sets of whole numbers that they stand for."""

from hypothesis import given
from hypothesis import strategies as st

from earmark.support.intervals import Interval, IntervalMap, covered_length, union

# Long enough to cross the buckets of a map, and on both sides of zero.
INTERVALS = st.builds(
    lambda start, length: Interval(start, start + length),
    st.integers(-600, 600),
    st.integers(1, 600),
)
SOME = st.lists(INTERVALS, max_size=6)


def moments(*intervals):
    return {moment for interval in intervals for moment in range(*interval)}


@given(INTERVALS, INTERVALS)
def test_an_overlap_is_the_time_in_both(one, other):
    both = moments(one) & moments(other)
    assert moments(one.overlap(other)) == both
    assert one.overlap(other).length == len(both)
    assert one.overlaps(other) == bool(one.overlap(other)) == bool(both)


@given(INTERVALS, SOME)
def test_what_is_left_lies_in_none_of_the_others(whole, others):
    parts = whole.without(others)
    assert moments(*parts) == moments(whole) - moments(*others)
    assert parts == union(parts)


@given(SOME)
def test_a_union_covers_each_moment_once(intervals):
    assert moments(*union(intervals)) == moments(*intervals)
    assert covered_length(intervals) == len(moments(*intervals))


def test_a_union_bridges_a_gap_of_the_given_length_and_no_longer():
    intervals = [Interval(8, 9), Interval(0, 2), Interval(4, 5)]
    assert union(intervals, gap=2) == [Interval(0, 5), Interval(8, 9)]


@given(INTERVALS, st.integers(1, 300))
def test_parts_follow_each_other_and_only_the_last_is_short(whole, length):
    parts = whole.in_parts(length)
    assert [moment for part in parts for moment in range(*part)] == list(range(*whole))
    assert all(part.length == length for part in parts[:-1])
    assert 0 < parts[-1].length <= length


@given(SOME, INTERVALS)
def test_a_map_finds_each_overlapping_value_once(intervals, wanted):
    values = IntervalMap()
    for number, interval in enumerate(intervals):
        values.add(interval, number)
    expected = [n for n, interval in enumerate(intervals) if moments(interval) & moments(wanted)]
    assert sorted(values.overlapping(wanted)) == expected
