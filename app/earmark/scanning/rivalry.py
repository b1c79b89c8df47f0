"""Which of the songs that fit one stretch it belongs to.

Songs that play together account for different peaks of the stream. Versions of one advert account
for the same peaks, and then the one that accounts for more is what aired.
"""

from collections.abc import Iterable

import numpy as np

from earmark.scanning.play import TrackedPlay
from earmark.support.arrays import Ints

# This share of any song's peaks coincides with the stream's by chance.
_CHANCE = 0.02
_SHARED = 0.45
# Another encoding of the same audio may account for half as many peaks. A lead is what goes beyond
# that over some stretch, and this many are about a second of clean audio.
_ENCODING_FACTOR, _CHANCE_PER_CELL, _MIN_LEAD = 2, 0.5, 12
_WHOLE, _COVERAGE_MARGIN = 0.9, 0.1
# Neighbours may overlap a second of each end.
_EDGE_FRAMES = 31


def is_outdone(play: TrackedPlay, others: Iterable[TrackedPlay]) -> bool:
    """Whether most of what it accounts for is better explained by other songs."""
    better = [other for other in _overlapping(play, others) if _beats(other, play)]
    return _is_explained_by(play, better)


def rivals_of(play: TrackedPlay, others: Iterable[TrackedPlay]) -> list[int]:
    """The songs that fit the same audio as well."""
    return sorted(
        {
            other.song_id
            for other in _overlapping(play, others)
            if _is_explained_by(play, [other])
            and _is_explained_by(other, [play])
            and not _beats(play, other)
        }
    )


def _overlapping(play: TrackedPlay, others: Iterable[TrackedPlay]) -> list[TrackedPlay]:
    return [x for x in others if x.song_id != play.song_id and x.overlaps(play.span)]


def _is_explained_by(play: TrackedPlay, others: list[TrackedPlay]) -> bool:
    if not others:
        return False
    ours = play.cells["matched"]
    theirs = np.bitwise_or.reduce([_matched_in(other, play.span) for other in others])
    matched_count, shared_count = (int(np.bitwise_count(x).sum()) for x in (ours, ours & theirs))
    chance = _CHANCE * int(play.cells["peak_count"].sum())
    return shared_count - chance > _SHARED * max(matched_count - chance, 0)


def _beats(play: TrackedPlay, other: TrackedPlay) -> bool:
    span = range(min(play.span.start, other.span.start), max(play.span.stop, other.span.stop))
    ours, theirs = (np.bitwise_count(_matched_in(x, span)).astype(float) for x in (play, other))
    lead, deficit = _lead(ours, theirs), _lead(theirs, ours)
    if max(lead, deficit) >= _MIN_LEAD:
        return lead > deficit
    # The whole of a short version is likelier than just that part of a long one.
    whole, other_whole = (x.coverage(x.hypothesis.sound.stop) for x in (play, other))
    if whole < _WHOLE:
        return False
    return other_whole < whole - _COVERAGE_MARGIN or (_differs(other) and not _differs(play))


def _differs(play: TrackedPlay) -> bool:
    first, last = sorted([_EDGE_FRAMES, play.hypothesis.sound.stop - _EDGE_FRAMES])
    return any(first < x.stop and x.start < last for x in play.differences([first, last]))


def _lead(ours: np.ndarray, theirs: np.ndarray) -> float:
    """The largest sum, over any run of cells, of our surplus."""
    totals = np.cumsum(np.r_[0, ours - _ENCODING_FACTOR * theirs - _CHANCE_PER_CELL])
    return float(np.max(totals - np.minimum.accumulate(totals)))


def _matched_in(play: TrackedPlay, span: range) -> Ints:
    matched = np.zeros(len(span), np.int64)
    start, stop = max(span.start, play.span.start), min(span.stop, play.span.stop)
    cells = play.cells[start - play.span.start : stop - play.span.start]
    matched[start - span.start : stop - span.start] = cells["matched"]
    return matched
