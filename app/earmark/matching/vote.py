"""Offset-histogram voting: a hit votes for its song and (time in the song - time in the clip)."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from earmark.arrays import Ints, Mask
from earmark.index.live import Part
from earmark.index.segment import GAP_FRAMES
from earmark.jit import kernel
from earmark.matching.alignment import Alignment

# A song that repeats itself has many tall bins, and must not crowd out the others.
_BINS_PER_SONG = 4


class Query(NamedTuple):
    keys: Ints
    key_counts: Ints
    """A hash stands for this many keys in a row: just one, unless its dt is in doubt."""
    t: Ints
    """Counted from `start`, and less than `GAP_FRAMES`."""
    start: float
    pitch: float = 1.0
    bin_width: int = 2
    """In frames. Noise moves a peak by a frame, so even an exact query needs two."""


class Candidate(NamedTuple):
    votes: int
    alignment: Alignment


def vote(
    queries: Iterable[Query], parts: Sequence[Part], budget: int, count: int
) -> list[Candidate]:
    """The `count` tallest bins, tallest first. Each query reads at most `budget` postings."""
    best: list[Candidate] = []
    for query in queries:
        ranges = [part.segment.look_up(query.keys, query.key_counts) for part in parts]
        chosen = _affordable(np.sum([stops - starts for starts, stops in ranges], axis=0), budget)
        for part, found in zip(parts, ranges, strict=True):
            segment = part.segment
            votes = _cast(segment.postings, segment.position_mask, found, query.t, chosen)
            votes.sort()
            least = best[-1].votes + 1 if len(best) == count else 2
            rows = _tally(votes, query.bin_width, least, segment.song_starts, part.alive)
            if len(rows):
                rows = rows[np.argsort(-rows[:, 0], kind="stable")[:count]]
                best += [
                    Candidate(n, Alignment(part, song, twice / 2 - query.start, pitch=query.pitch))
                    for n, song, twice in rows.tolist()
                ]
                best = sorted(best, key=lambda candidate: -candidate.votes)[:count]
    return best


def _affordable(costs: Ints, budget: int) -> Mask:
    """The rarest hashes that fit the budget: common ones cost most and say least."""
    if costs.sum() <= budget:
        return costs > 0
    order = np.argsort(costs, kind="stable")
    chosen = np.zeros(len(costs), bool)
    chosen[order] = np.cumsum(costs[order]) <= budget
    return chosen


@kernel
def _cast(postings: Ints, position_mask: int, ranges: Ints, t: Ints, chosen: Mask) -> Ints:
    total = 0
    for i in range(len(t)):
        total += chosen[i] * len(postings[ranges[0, i] : ranges[1, i]])
    votes, cast = np.empty(total, np.uint32), 0
    for i in range(len(t)):
        if chosen[i]:
            hits = postings[ranges[0, i] : ranges[1, i]]
            ballots, frame = votes[cast:], t[i]
            for hit in range(len(hits)):
                ballots[hit] = (hits[hit] & position_mask) - frame
            cast += len(hits)
    return votes


@kernel
def _tally(votes: Ints, width: int, least: int, song_starts: Ints, alive: Mask) -> Ints:
    """Rows of (votes, song, twice the offset): each song's tallest bins among sorted `votes`."""
    rows = np.empty((min(_BINS_PER_SONG * len(alive), len(votes)), 3), np.int64)
    song, song_end, top, used, last = -1, 0, 0, 0, 0
    for first in range(len(votes) - least + 1):
        start = np.int64(votes[first])
        if votes[first + least - 1] >= start + width:
            continue
        last = max(last, first + least)
        while last < len(votes) and votes[last] < start + width:
            last += 1
        if start >= song_end:
            if start >= song_starts[-1]:
                break
            while start >= song_end:
                song += 1
                song_end = song_starts[song + 1]
            top = used
        if not alive[song]:
            continue
        place = start + votes[last - 1] - 2 * (np.int64(song_starts[song]) + GAP_FRAMES)
        # It competes with a bin next to it, or else with the song's lowest once all are taken.
        rival = used if used - top < _BINS_PER_SONG else top
        for row in range(top, used):
            if abs(rows[row, 2] - place) <= 2 * width:
                rival = row
                break
            if rival < used and rows[row, 0] < rows[rival, 0]:
                rival = row
        if rival == used or last - first > rows[rival, 0]:
            rows[rival, 0], rows[rival, 1], rows[rival, 2] = last - first, song, place
            used += rival == used
    return rows[:used]
