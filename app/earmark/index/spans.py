"""Decides which revisions of the change log go into which segment.

A segment holds the songs added in one span of the change log. The log's length is read like a
mixed-radix number, and each digit has one span: 122 is 3 * 32, 6 * 4 and 2 * 1. So there are few
segments to search, any two spans are nested or disjoint, and processes that share a folder agree on
them without talking.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

# In revisions. The largest unit, about 1.5 GB of ordinary songs, is never merged further.
_UNITS = (16384, 2048, 256, 32, 4)


class Span(NamedTuple):
    """The revisions above `after`, through `until`."""

    after: int
    until: int

    @property
    def length(self) -> int:
        return self.until - self.after

    def has(self, revision: int) -> bool:
        return self.after < revision <= self.until

    def holds(self, other: "Span") -> bool:
        return self.after <= other.after and other.until <= self.until


def is_regular(span: Span, shards: int) -> bool:
    """Return whether a span is one unit, or the first few units of a larger one.

    Only such spans nest.
    """
    units = _units(shards)
    if span.length in units:
        return span.after % span.length == 0
    return any(
        span.after % larger == 0 and 0 < span.length < larger and span.length % unit == 0
        for larger, unit in pairwise(units)
    )


def next_unit(after: int, limit: int, shards: int = 1) -> Span:
    """Return the largest single unit that follows revision `after` and ends by revision `limit`."""
    unit = next(unit for unit in _units(shards) if after % unit == 0 and after + unit <= limit)
    return Span(after, after + unit)


def shorter_units(span: Span, shards: int) -> Iterator[Span]:
    """Yield the fewest units that make up the span, each shorter than the span itself."""
    unit = next_unit(span.after, span.until - 1, shards)
    yield unit
    while unit.until < span.until:
        yield (unit := next_unit(unit.until, span.until, shards))


def cover(revision: int, shards: int = 1) -> Iterator[Span]:
    """Yield the spans whose files should hold every revision through `revision`."""
    after = 0
    while after < revision:
        unit = next_unit(after, revision, shards).length
        until = after + unit if unit == _units(shards)[0] else revision - revision % unit
        yield Span(after, until)
        after = until


def hasty_cover(revision: int, shards: int = 1) -> Iterator[Span]:
    """Yield the spans of `cover`, but with each large unit in a span of its own.

    A song is then merged a quarter as often.
    """
    for span in cover(revision, shards):
        unit = next_unit(*span, shards).length
        step = unit if unit > shards * _UNITS[-1] else span.length
        yield from (Span(after, after + step) for after in range(*span, step))


def _units(shards: int) -> list[int]:
    """Return the lengths of the units in revisions, the largest first.

    A shard holds only its share of a span's songs, so its units are `shards` times as long.
    """
    return [*(shards * unit for unit in _UNITS), 1]
