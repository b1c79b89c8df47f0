"""Deciding which song a stretch belongs to, when several fit it.

Songs that play together account for different peaks of the stream. Versions of one advert account
for the same peaks, and then the one that accounts for more is what aired.
"""

from collections.abc import Iterable

import numpy as np

from earmark.scanning.parameters import RIVALRY
from earmark.scanning.play import TrackedPlay
from earmark.support.arrays import Ints
from earmark.support.intervals import Interval


def is_outdone(play: TrackedPlay, others: Iterable[TrackedPlay]) -> bool:
    """Return whether about half of a play's peaks belong to other songs that fit better."""
    better = [other for other in _overlapping(play, others) if _beats(other, play)]
    return _is_explained_by(play, better)


def rivals_of(play: TrackedPlay, others: Iterable[TrackedPlay]) -> list[int]:
    """Return the ids of the songs that fit the same audio as well as a play's song does."""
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
    return [
        other for other in others if other.song_id != play.song_id and other.overlaps(play.span)
    ]


def _is_explained_by(play: TrackedPlay, others: list[TrackedPlay]) -> bool:
    """Return whether the others account for many of the very peaks that a play accounts for."""
    if not others:
        return False
    ours = play.cells["matched"]
    theirs = np.bitwise_or.reduce([_matched_in(other, play.span) for other in others])
    matched_count = int(np.bitwise_count(ours).sum())
    shared_count = int(np.bitwise_count(ours & theirs).sum())
    by_chance = RIVALRY.chance_share * int(play.cells["peak_count"].sum())
    return shared_count - by_chance > RIVALRY.shared_share * max(matched_count - by_chance, 0)


def _beats(play: TrackedPlay, other: TrackedPlay) -> bool:
    """Return whether a play fits some stretch clearly better, or else is the more complete."""
    span = range(min(play.span.start, other.span.start), max(play.span.stop, other.span.stop))
    our_counts = np.bitwise_count(_matched_in(play, span)).astype(float)
    their_counts = np.bitwise_count(_matched_in(other, span)).astype(float)
    our_lead = _lead(our_counts, their_counts)
    their_lead = _lead(their_counts, our_counts)
    if max(our_lead, their_lead) >= RIVALRY.min_lead_peaks:
        return our_lead > their_lead
    # The whole of a short version is likelier than just that part of a long one.
    our_coverage = play.coverage(play.hypothesis.sound.stop)
    their_coverage = other.coverage(other.hypothesis.sound.stop)
    if our_coverage < RIVALRY.whole_coverage:
        return False
    is_more_complete = their_coverage < our_coverage - RIVALRY.coverage_margin
    return is_more_complete or (_differs(other) and not _differs(play))


def _differs(play: TrackedPlay) -> bool:
    """Return whether a play differs from its song anywhere but at the very ends."""
    first, last = sorted([RIVALRY.edge_frames, play.hypothesis.sound.stop - RIVALRY.edge_frames])
    inner: Interval[float] = Interval(first, last)
    return any(inner.overlaps(difference) for difference in play.differences([first, last]))


def _lead(our_counts: np.ndarray, their_counts: np.ndarray) -> float:
    """Return our largest surplus of matched peaks over any run of cells: a maximum subarray."""
    surplus = our_counts - RIVALRY.encoding_factor * their_counts - RIVALRY.chance_peaks_per_cell
    totals = np.cumsum(np.r_[0, surplus])
    return float(np.max(totals - np.minimum.accumulate(totals)))


def _matched_in(play: TrackedPlay, span: range) -> Ints:
    """Return a play's `matched` bits for each cell of a span that overlaps it, and 0 outside it."""
    matched = np.zeros(len(span), np.int64)
    start = max(span.start, play.span.start)
    stop = min(span.stop, play.span.stop)
    cells = play.cells[start - play.span.start : stop - play.span.start]
    matched[start - span.start : stop - span.start] = cells["matched"]
    return matched
