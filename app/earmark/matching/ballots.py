"""The inner loops of voting. A vote is the position on a segment's timeline where a clip starts."""

import numpy as np

from earmark.index.segment import GAP_FRAMES
from earmark.support.arrays import Ints, Mask
from earmark.support.jit import kernel

# A song that repeats itself has many tall bins, and must not crowd out the others.
BINS_PER_SONG = 4
FEWEST_VOTES = 2
# A bin's score is its votes, and below them a number that is higher for an earlier query.
_QUERY_BITS = 20
_LAST_QUERY = (1 << _QUERY_BITS) - 1
_SPARSENESS, _MAX_TABLE_BITS = 5, 21
_MIN_RADIX_BITS, _MAX_RADIX_BITS = 4, 11


def new_podium(count: int, min_votes: int) -> Ints:
    """The `count` best scores so far, the lowest first. Lower bins need not be looked for."""
    return np.full(count, min_votes << _QUERY_BITS, np.int64)


@kernel
def tallest_bins(
    postings: Ints,
    song_starts: Ints,
    alive: Mask,
    runs: Ints,
    chosen: Mask,
    t: Ints,
    width: int,
    podium: Ints,
    first_query: int,
) -> Ints:
    """Rows of (score, votes, query, song, twice the offset), for the bins that reach the podium.

    `runs` is from the directory, and `chosen` and `t` have the shape (queries, hashes).
    """
    found = [(0, 0, 0, 0, 0)]  # Numba makes no array of an empty list.
    for row in range(len(t)):
        query = first_query + row
        earliness = _LAST_QUERY - query
        least = (podium[0] - earliness + _LAST_QUERY) >> _QUERY_BITS
        votes = _cast(postings, runs[0, row], runs[1, row], chosen[row], t[row])
        votes = _in_order(_sift(votes, width, least))
        for count, song, place in _tally(votes, width, least, song_starts, alive):
            score = count << _QUERY_BITS | earliness
            if score >= podium[0]:
                found.append((score, count, query, song, place))
                _mount(podium, score)
    return np.array(found)[1:]


@kernel
def _mount(podium: Ints, score: int) -> None:
    place = 0
    while place + 1 < len(podium) and podium[place + 1] < score:
        podium[place] = podium[place + 1]
        place += 1
    podium[place] = score


@kernel
def _cast(postings: Ints, starts: Ints, lengths: Ints, chosen: Mask, t: Ints) -> Ints:
    hashes, count, total = np.empty(len(t), np.uint32), 0, 0
    for i in range(len(t)):
        # The last is never false, unless the file is damaged.
        wanted = chosen[i] & (lengths[i] > 0) & (starts[i] + lengths[i] <= len(postings))
        hashes[np.uint64(count)] = i
        count, total = count + wanted, total + wanted * np.int64(lengths[i])
    votes, filled = np.empty(total, np.uint32), np.uint64(0)
    # Each run's ends first, in a loop with no branch: the processor then fetches many at once.
    for i in hashes[:count]:
        last = np.uint64(lengths[i] - 1)
        votes[filled] = postings[starts[i]] - t[i]
        votes[filled + last] = postings[starts[i] + last] - t[i]
        filled += lengths[i]
    filled = np.uint64(0)
    for i in hashes[:count]:
        start, frame = np.uint64(starts[i]), t[i]
        for hit in range(np.uint64(1), np.uint64(lengths[i] - 1)):
            votes[filled + hit] = postings[start + hit] - frame
        filled += lengths[i]
    return votes


@kernel
def _sift(votes: Ints, width: int, least: int) -> Ints:
    """Drop most of the votes that are in no bin of `least`, and none that are: sorting is slow.

    They are counted in a table that is small enough for the cache, so far-apart cells share a
    counter. A bin touches at most two cells in a row.
    """
    if least <= FEWEST_VOTES:
        return votes
    shift = np.uint32(np.ceil(np.log2(width)))
    # The taller the bins that are sought, the more votes a counter may share by chance.
    wanted = _SPARSENESS * len(votes) / min(least - FEWEST_VOTES, 2 * _SPARSENESS)
    size = 1 << min(int(np.log2(wanted + 2)) + 1, _MAX_TABLE_BITS)
    mask, counts = np.uint32(size - 1), np.zeros(size, np.uint8)
    for i in range(len(votes)):
        cell = np.uint32(votes[i] >> shift & mask)
        if counts[cell] < 255:
            counts[cell] += 1
    tall, needed = np.empty(size, np.bool_), np.uint8(min(least, 255))
    tall[0] = tall[size - 1] = True
    below, own, above, inner = counts[:-2], counts[1:-1], counts[2:], tall[1:-1]
    for i in range(len(inner)):
        # All in bytes, of which a vector instruction takes the most.
        inner[i] = own[i] >= np.uint8(needed - min(max(below[i], above[i]), needed))
    kept = np.uint64(0)
    for i in range(len(votes)):
        # With no branch, which would be guessed wrong for every vote that is kept.
        vote = votes[kept] = votes[i]
        kept += np.uint64(tall[np.uint32(vote >> shift & mask)])
    return votes[:kept]


@kernel
def _in_order(votes: Ints) -> Ints:
    """A radix sort. Numba's own sort is ten times slower."""
    if not len(votes):
        return votes
    bits = min(max(int(np.log2(len(votes))), _MIN_RADIX_BITS), _MAX_RADIX_BITS)
    spare, mask, shift, most = np.empty_like(votes), (1 << bits) - 1, 0, votes.max()
    while most >> shift:
        places = np.zeros(mask + 2, np.uint32)
        for vote in votes:
            places[np.uint32(vote >> shift & mask) + 1] += 1
        for digit in range(1, len(places)):
            places[digit] += places[digit - 1]
        for vote in votes:
            own = np.uint32(vote >> shift & mask)
            spare[places[own]] = vote
            places[own] += 1
        votes, spare, shift = spare, votes, shift + bits
    return votes


@kernel
def _tally(votes: Ints, width: int, least: int, song_starts: Ints, alive: Mask) -> Ints:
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
            song = int(np.searchsorted(song_starts, start, "right")) - 1
            song_end, top = song_starts[song + 1], used
        if song < 0 or not alive[song]:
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
