"""The inner loops of voting. A vote is the position on a segment's timeline where a clip starts."""

import numpy as np

from earmark.index.segment import GAP_FRAMES
from earmark.support.arrays import Ints, Mask
from earmark.support.jit import kernel

# A song that repeats itself has many tall bins, and must not crowd out the others.
BINS_PER_SONG = 4


@kernel
def cast(postings: Ints, position_mask: int, ranges: Ints, t: Ints, chosen: Mask) -> Ints:
    total = 0
    for i in range(len(t)):
        total += chosen[i] * len(postings[ranges[0, i] : ranges[1, i]])
    votes, filled = np.empty(total, np.uint32), 0
    for i in range(len(t)):
        if chosen[i]:
            hits = postings[ranges[0, i] : ranges[1, i]]
            ballots, frame = votes[filled:], t[i]
            for hit in range(len(hits)):
                ballots[hit] = (hits[hit] & position_mask) - frame
            filled += len(hits)
    return votes


@kernel
def sift(votes: Ints, width: int, least: int) -> Ints:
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
def tally(votes: Ints, width: int, least: int, song_starts: Ints, alive: Mask) -> Ints:
    """Rows of (votes, song, twice the offset): each song's tallest bins among sorted `votes`."""
    rows = np.empty((min(BINS_PER_SONG * len(alive), len(votes)), 3), np.int64)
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
        # It competes with a bin next to it, or else with the song's lowest and latest.
        rival = used if used - top < BINS_PER_SONG else top
        for row in range(top, used):
            if abs(rows[row, 2] - place) <= 2 * width:
                rival = row
                break
            if rival < used and (rows[row, 0], -rows[row, 2]) < (rows[rival, 0], -rows[rival, 2]):
                rival = row
        if rival == used or last - first > rows[rival, 0]:
            rows[rival, 0], rows[rival, 1], rows[rival, 2] = last - first, song, place
            used += rival == used
    return rows[:used]
