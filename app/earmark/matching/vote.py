"""Offset-histogram voting: a hit votes for its song and (time in the song - time in the clip)."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from earmark.arrays import Floats, Ints, Mask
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
    """In the song's frames, counted from the clip's frame `start`, and less than `GAP_FRAMES`."""
    doubt: Floats
    """How unlikely each hash is to be one of the song's, on any scale."""
    start: float
    tempo: float = 1.0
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
        costs = np.sum([stops - starts for starts, stops in ranges], axis=0)
        chosen = _affordable(costs, query.doubt, budget)
        # The small parts first: they set a height that lets the large ones skip most of their bins.
        for part, found in zip(parts[::-1], ranges[::-1], strict=True):
            segment, least = part.segment, best[-1].votes + 1 if len(best) == count else 2
            votes = _cast(segment.postings, segment.position_mask, found, query.t, chosen)
            votes = _sift(votes, query.bin_width, least)
            votes.sort()
            rows = _tally(votes, query.bin_width, least, segment.song_starts, part.alive)
            if len(rows):
                rows = rows[np.argsort(-rows[:, 0], kind="stable")[:count]]
                best += [
                    Candidate(
                        n,
                        Alignment(
                            part,
                            song,
                            twice / 2 - query.start * query.tempo,
                            query.tempo,
                            query.pitch,
                        ),
                    )
                    for n, song, twice in rows.tolist()
                ]
                best = sorted(best, key=lambda candidate: -candidate.votes)[:count]
    return best


def _affordable(costs: Ints, doubt: Floats, budget: int) -> Mask:
    """The best buys within the budget: common hashes cost most, and doubtful ones seldom hit."""
    if costs.sum() <= budget:
        return costs > 0
    order = np.argsort(costs * doubt)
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
def _sift(votes: Ints, width: int, least: int) -> Ints:
    """Drop most of the votes that are in no bin of `least`, and none that are: sorting is slow.

    They are counted in a table that is small enough for the cache, so far-apart cells share a
    counter. A bin touches at most two cells in a row.
    """
    shift = np.uint32(np.ceil(np.log2(width)))
    size = 1 << min(int(np.log2(len(votes) + 1)) + 2, 20)
    mask, counts = np.uint32(size - 1), np.zeros(size, np.uint8)
    for i in range(len(votes)):
        cell = np.uint32(votes[i] >> shift & mask)
        counts[cell] += counts[cell] < 255
    tall, needed = np.empty(size, np.bool_), min(least, 255)
    tall[0] = tall[size - 1] = True
    below, own, above, inner = counts[:-2], counts[1:-1], counts[2:], tall[1:-1]
    for i in range(len(inner)):
        inner[i] = np.int16(own[i]) + np.int16(max(below[i], above[i])) >= np.int16(needed)
    kept = 0
    for i in range(len(votes)):
        if tall[np.uint32(votes[i] >> shift & mask)]:
            votes[kept] = votes[i]
            kept += 1
    return votes[:kept]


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
