"""The inner loops of voting: finding the tallest bins of the offset histogram.

A *vote* is a position on a segment's timeline: where the query would start if one hit were right.
A *bin* is any `width` positions in a row. The histogram is never built, as it is nearly empty. The
votes are sorted instead, so that a tall bin is a row of votes that lie close together.

A bin's *score* ranks it: its votes, and below them a number that is higher for an earlier query.
"""

import numpy as np

from earmark.index.segment import GAP_FRAMES
from earmark.matching.parameters import VOTE
from earmark.support.arrays import Ints, Mask
from earmark.support.jit import kernel

_QUERY_BITS = 20
_LAST_QUERY = (1 << _QUERY_BITS) - 1

# These bear only on speed. A table for sifting has this many counters for each vote.
_COUNTERS_PER_VOTE = 5
# 2 MB of counters still fit the processor's cache.
_MAX_TABLE_BITS = 21
_FULL_COUNTER = 255
# A radix sort takes so many bits at a time: about as many digits as there are votes.
_MIN_RADIX_BITS = 4
_MAX_RADIX_BITS = 11


def new_top_scores(count: int, min_votes: int) -> Ints:
    """Return room for the `count` best scores, the lowest first, which `min_votes` would reach."""
    return np.full(count, min_votes << _QUERY_BITS, np.int64)


@kernel
def tallest_bins(
    postings: Ints,
    song_starts: Ints,
    alive: Mask,
    posting_runs: Ints,
    chosen: Mask,
    t: Ints,
    width: int,
    top_scores: Ints,
    first_query: int,
) -> Ints:
    """Let some queries vote in one segment, and return the bins that are among the best so far.

    Args:
        postings, song_starts: The segment's, as in `IndexSegment`: uint32.
        alive: Whether each of its songs may be found: bool of shape (songs,).
        posting_runs: Where each hash's postings start, and how many there are: uint32 of shape
            (2, queries, hashes), from `Directory.look_up`.
        chosen: Whether each hash votes: bool of shape (queries, hashes).
        t: Each hash's frame, from its query's start: int16 of shape (queries, hashes).
        width: A bin's width, in frames.
        top_scores: The best scores so far, ascending: int64. It is updated, and lower bins are not
            looked for.
        first_query: The number of the first of these queries, among all of one search.

    Returns:
        Int64 rows of (score, votes, query's number, song's number, offset in half frames). Later
        bins may push some of them out of the top scores again.
    """
    found = [(0, 0, 0, 0, 0)]  # Numba makes no array of an empty list.
    for row in range(len(t)):
        query = first_query + row
        earliness = _LAST_QUERY - query
        needed_votes = (top_scores[0] - earliness + _LAST_QUERY) >> _QUERY_BITS
        votes = _cast_votes(
            postings, posting_runs[0, row], posting_runs[1, row], chosen[row], t[row]
        )
        votes = _radix_sorted(_sift(votes, width, needed_votes))
        for count, song, offset in _bins_by_song(votes, width, needed_votes, song_starts, alive):
            score = count << _QUERY_BITS | earliness
            if score >= top_scores[0]:
                found.append((score, count, query, song, offset))
                _replace_lowest(top_scores, score)
    return np.array(found)[1:]


@kernel
def _replace_lowest(top_scores: Ints, score: int) -> None:
    """Put a score in the place of the lowest. `top_scores` is int64, and stays ascending."""
    place = 0
    while place + 1 < len(top_scores) and top_scores[place + 1] < score:
        top_scores[place] = top_scores[place + 1]
        place += 1
    top_scores[place] = score


@kernel
def _cast_votes(postings: Ints, starts: Ints, lengths: Ints, chosen: Mask, t: Ints) -> Ints:
    """Return a uint32 vote for each posting of each chosen hash: its position less the hash's `t`.

    A hash has `lengths` postings from `starts` on. Those two (uint32), `chosen` (bool) and `t`
    (int16 frames) have the shape (hashes,). A hash whose postings run past the end gets no vote.
    """
    voters = np.empty(len(t), np.uint32)
    voter_count = 0
    vote_count = 0
    for i in range(len(t)):
        # The last condition is never false, unless the file is damaged.
        is_voter = chosen[i] & (lengths[i] > 0) & (starts[i] + lengths[i] <= len(postings))
        voters[np.uint64(voter_count)] = i
        voter_count += is_voter
        vote_count += is_voter * np.int64(lengths[i])
    votes = np.empty(vote_count, np.uint32)
    # Each hash's first and last posting come first, in a loop with no branch. The processor then
    # fetches many from memory at once, and has them at hand for the second loop.
    filled = np.uint64(0)
    for i in voters[:voter_count]:
        last = np.uint64(lengths[i] - 1)
        votes[filled] = postings[starts[i]] - t[i]
        votes[filled + last] = postings[starts[i] + last] - t[i]
        filled += lengths[i]
    filled = np.uint64(0)
    for i in voters[:voter_count]:
        start = np.uint64(starts[i])
        frame = t[i]
        for hit in range(np.uint64(1), np.uint64(lengths[i] - 1)):
            votes[filled + hit] = postings[start + hit] - frame
        filled += lengths[i]
    return votes


@kernel
def _sift(votes: Ints, width: int, needed_votes: int) -> Ints:
    """Drop most votes that are in no bin with `needed_votes`, and none that is: sorting is slow.

    `votes` is uint32 of shape (votes,), and is overwritten. The result is its start, in the same
    order. `width` is a bin's, in frames.

    The timeline is cut into slots at least as wide as a bin, so a bin touches at most two in a row.
    Far-apart slots share a counter, as in a counting Bloom filter, so a count is never too low.
    """
    if needed_votes <= VOTE.fewest_votes:
        return votes
    slot_bits = np.uint32(np.ceil(np.log2(width)))
    # The taller the bins that are sought, the more votes a counter may share by chance.
    tolerance = min(needed_votes - VOTE.fewest_votes, 2 * _COUNTERS_PER_VOTE)
    wanted_size = _COUNTERS_PER_VOTE * len(votes) / tolerance
    size = 1 << min(int(np.log2(wanted_size + 2)) + 1, _MAX_TABLE_BITS)
    mask = np.uint32(size - 1)
    counts = np.zeros(size, np.uint8)
    for i in range(len(votes)):
        counter = np.uint32(votes[i] >> slot_bits & mask)
        if counts[counter] < _FULL_COUNTER:
            counts[counter] += 1

    # A counter is tall if it has enough together with either neighbour. At the table's ends, where
    # a neighbour lies at the other end, it is simply taken to be.
    is_tall = np.empty(size, np.bool_)
    is_tall[0] = is_tall[size - 1] = True
    needed = np.uint8(min(needed_votes, _FULL_COUNTER))
    below, own, above = counts[:-2], counts[1:-1], counts[2:]
    inner_is_tall = is_tall[1:-1]
    for i in range(len(inner_is_tall)):
        # All in bytes, of which a vector instruction takes the most.
        inner_is_tall[i] = own[i] >= np.uint8(needed - min(max(below[i], above[i]), needed))

    kept = np.uint64(0)
    for i in range(len(votes)):
        # With no branch, which would be guessed wrong for every vote that is kept.
        vote = votes[kept] = votes[i]
        kept += np.uint64(is_tall[np.uint32(vote >> slot_bits & mask)])
    return votes[:kept]


@kernel
def _radix_sorted(votes: Ints) -> Ints:
    """Return uint32 `votes` sorted, overwriting them. Numba's sort is ten times slower."""
    if not len(votes):
        return votes
    digit_bits = min(max(int(np.log2(len(votes))), _MIN_RADIX_BITS), _MAX_RADIX_BITS)
    mask = (1 << digit_bits) - 1
    spare = np.empty_like(votes)
    highest = votes.max()
    shift = 0
    while highest >> shift:
        places = np.zeros(mask + 2, np.uint32)
        for vote in votes:
            places[np.uint32(vote >> shift & mask) + 1] += 1
        for digit in range(1, len(places)):
            places[digit] += places[digit - 1]
        for vote in votes:
            own_digit = np.uint32(vote >> shift & mask)
            spare[places[own_digit]] = vote
            places[own_digit] += 1
        votes, spare = spare, votes
        shift += digit_bits
    return votes


@kernel
def _bins_by_song(
    votes: Ints, width: int, needed_votes: int, song_starts: Ints, alive: Mask
) -> Ints:
    """Return each song's `VOTE.bins_per_song` tallest histogram bins that have `needed_votes`.

    Args:
        votes: Uint32 positions, ascending.
        width: A bin's width, in frames. Each vote opens a bin. If its offset lies within `width` of
            one that the song has kept, only the taller stays. Of equals, the earlier always wins.
        needed_votes: The fewest votes of a bin that is returned.
        song_starts: Where the empty frames before each song begin, and then the timeline's end:
            uint32 of shape (songs + 1,).
        alive: Whether each song may be returned: bool of shape (songs,).

    Returns:
        Int64 rows of (votes, song's number, offset in half frames). The offset lies midway between
        the bin's first and last vote.
    """
    rows = np.empty((min(VOTE.bins_per_song * len(alive), len(votes)), 3), np.int64)
    counts, songs, offsets = rows[:, 0], rows[:, 1], rows[:, 2]
    row_count = 0
    song = -1
    song_end = 0
    songs_first_row = 0
    stop = 0
    # Each vote in turn opens a bin, which holds the votes from `first` up to `stop`.
    for first in range(len(votes) - needed_votes + 1):
        bin_start = np.int64(votes[first])
        if votes[first + needed_votes - 1] >= bin_start + width:
            continue
        stop = max(stop, first + needed_votes)
        while stop < len(votes) and votes[stop] < bin_start + width:
            stop += 1
        if bin_start >= song_end:
            if bin_start >= song_starts[-1]:
                break
            song = int(np.searchsorted(song_starts, bin_start, "right")) - 1
            song_end = song_starts[song + 1]
            songs_first_row = row_count
        if song < 0 or not alive[song]:
            continue
        offset = bin_start + votes[stop - 1] - 2 * (np.int64(song_starts[song]) + GAP_FRAMES)

        # The bin competes with one next to it. Failing that, it gets a new row while the song has
        # room, and otherwise competes with the song's lowest bin, or the latest of equals.
        has_room = row_count - songs_first_row < VOTE.bins_per_song
        rival = row_count if has_room else songs_first_row
        for row in range(songs_first_row, row_count):
            if abs(offsets[row] - offset) <= 2 * width:
                rival = row
                break
            if not has_room and (counts[row], -offsets[row]) < (counts[rival], -offsets[rival]):
                rival = row
        if rival == row_count or stop - first > counts[rival]:
            counts[rival] = stop - first
            songs[rival] = song
            offsets[rival] = offset
            row_count += rival == row_count
    return rows[:row_count]
