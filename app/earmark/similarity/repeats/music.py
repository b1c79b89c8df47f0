"""Whether two stretches are parts of one piece of music, by the notes that they dwell on."""

import numpy as np

from earmark.index.segment import BIN_BITS
from earmark.similarity.repeats.timeline import PeaksAt, frames_in
from earmark.support.arrays import Floats

_CONTEXT = frames_in(10)
_BRIEF, _TALK, _TALK_KINSHIP = frames_in(60), frames_in(6), 0.1
_SMOOTHING = np.full(9, 1 / 9)
# With what is around it, a chorus has a kinship above this in 99 cases of 100.
_CHORUS_KINSHIP, _SAME_PIECE = 0.2, 0.25


def kinship(peaks_at: PeaksAt, one: range, other: range) -> float:
    """About 0.65 within a piece, 0.1 between two, and 0 for speech."""
    return float(_notes(peaks_at, one) @ _notes(peaks_at, other))


def kinship_across(peaks_at: PeaksAt, position: int, within: range) -> float:
    before = range(max(position - _CONTEXT, within.start), position)
    return kinship(peaks_at, before, range(position, min(position + _CONTEXT, within.stop)))


def is_chorus(peaks_at: PeaksAt, first: range, second: range) -> bool:
    """Of two stretches that are the same, and not far apart."""
    between = range(first.stop, second.start)
    if len(between) < _BRIEF and not _has_talk(peaks_at, between):
        return True
    before, after = (range(x, x + _CONTEXT) for x in (first.start - _CONTEXT, second.stop))
    sides = before, between[:_CONTEXT], between[-_CONTEXT:], after
    # A file's start and end tell nothing.
    own = [x for side in sides if (x := kinship(peaks_at, first, side))] or [0]
    # A break in a song is unlike the rest, but then the song goes on.
    around = [kinship(peaks_at, *pair) for pair in (sides[:2], sides[2:], (before, after))]
    return float(np.mean(own)) > _CHORUS_KINSHIP or float(np.mean(around)) > _SAME_PIECE


def _has_talk(peaks_at: PeaksAt, stretch: range) -> bool:
    """A speaker dwells on no note."""
    parts = [stretch[x : x + _TALK] for x in range(0, len(stretch) - _TALK + 1, _TALK // 2)]
    halves = ((part[: _TALK // 2], part[_TALK // 2 :]) for part in parts)
    return any(0 < abs(kinship(peaks_at, *pair)) < _TALK_KINSHIP for pair in halves)


def _notes(peaks_at: PeaksAt, stretch: range) -> Floats:
    """How much each bin stands out from its neighbours, as a vector of length 1."""
    _, f, pairings = peaks_at(stretch)
    counts = np.sqrt(np.bincount(f, np.sqrt(pairings + 1), 1 << BIN_BITS))
    notes: Floats = counts - np.convolve(counts, _SMOOTHING, "same")
    return notes / (float(np.linalg.norm(notes)) or 1)
