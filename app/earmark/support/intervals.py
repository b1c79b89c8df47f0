"""The one type for a stretch of time, in whatever unit its user counts.

A `range` stands only for indices that are iterated over or sliced with, such as an array's rows.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

Time = TypeVar("Time", int, float)
Value = TypeVar("Value")

# An `IntervalMap` files each interval under every bucket of 256 units that it touches.
_BUCKET_BITS = 8


@dataclass(frozen=True, order=True, slots=True)
class Interval(Generic[Time]):
    """The time from `start` up to `stop`, which is left out. It unpacks into those two."""

    start: Time
    stop: Time

    def __iter__(self) -> Iterator[Time]:
        return iter((self.start, self.stop))

    def __contains__(self, moment: Time) -> bool:
        return self.start <= moment < self.stop

    def __bool__(self) -> bool:
        """An interval is false if it is empty, which it is too if it stops before it starts."""
        return self.start < self.stop

    @property
    def length(self) -> Time:
        return max(self.stop - self.start, 0)

    @property
    def middle(self) -> Time:
        """The moment halfway through, to a whole unit from the start."""
        return self.start + self.length // 2

    def moved(self, by: Time) -> "Interval[Time]":
        return Interval(self.start + by, self.stop + by)

    def widened(self, by: Time) -> "Interval[Time]":
        """Return the interval with that much more at each end, or less if `by` is negative."""
        return Interval(self.start - by, self.stop + by)

    def first(self, length: Time) -> "Interval[Time]":
        return Interval(self.start, min(self.start + length, self.stop))

    def last(self, length: Time) -> "Interval[Time]":
        return Interval(max(self.stop - length, self.start), self.stop)

    def rounded(self) -> "Interval[int]":
        return Interval(round(self.start), round(self.stop))

    def overlaps(self, other: "Interval[Time]") -> bool:
        return self.start < other.stop and other.start < self.stop

    def overlap(self, other: "Interval[Time]") -> "Interval[Time]":
        """Return the time that lies in both, which may be empty."""
        return Interval(max(self.start, other.start), min(self.stop, other.stop))

    def in_parts(self, length: Time) -> list["Interval[Time]"]:
        """Cut the interval into parts of that length. The last may be shorter."""
        count = int(-(-self.length // length))
        starts = (self.start + number * length for number in range(count))
        return [Interval(start, min(start + length, self.stop)) for start in starts]

    def without(self, others: Iterable["Interval[Time]"]) -> list["Interval[Time]"]:
        """Return the parts of this interval that lie in none of the others, in order."""
        parts = []
        reached = self.start
        for other in sorted(others):
            parts.append(Interval(reached, min(other.start, self.stop)))
            reached = max(reached, other.stop)
        parts.append(Interval(reached, self.stop))
        return [part for part in parts if part]


def union(intervals: Iterable[Interval[Time]], gap: Time = 0) -> list[Interval[Time]]:
    """Return the intervals in order, joined wherever at most `gap` lies between two."""
    joined: list[Interval[Time]] = []
    for interval in sorted(intervals):
        if joined and interval.start - joined[-1].stop <= gap:
            joined[-1] = Interval(joined[-1].start, max(joined[-1].stop, interval.stop))
        else:
            joined.append(interval)
    return joined


def covered_length(intervals: Iterable[Interval[Time]]) -> Time:
    """Return how much time lies in at least one of the intervals."""
    return sum(interval.length for interval in union(intervals))


def in_milliseconds(seconds: Interval[float]) -> Interval[int]:
    return Interval(round(1000 * seconds.start), round(1000 * seconds.stop))


class IntervalMap(Generic[Value]):
    """Values that each belong to an interval of whole numbers, and are found by overlap."""

    def __init__(self) -> None:
        self._buckets = defaultdict[int, list[tuple[Interval[int], Value]]](list)

    def add(self, interval: Interval[int], value: Value) -> None:
        entry = interval, value
        for bucket in _buckets_of(interval):
            self._buckets[bucket].append(entry)

    def overlapping(self, interval: Interval[int]) -> list[Value]:
        start, stop = interval.start, interval.stop
        found = {
            id(entry): entry[1]
            for bucket in _buckets_of(interval)
            for entry in self._buckets.get(bucket, ())
            if entry[0].start < stop and start < entry[0].stop
        }
        return list(found.values())

    def at(self, moment: int) -> list[Value]:
        return self.overlapping(Interval(moment, moment + 1))


def _buckets_of(interval: Interval[int]) -> range:
    return range(interval.start >> _BUCKET_BITS, (interval.stop - 1 >> _BUCKET_BITS) + 1)
