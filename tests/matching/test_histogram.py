import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from earmark.index.segment import GAP_FRAMES
from earmark.matching.histogram import (
    _bins_by_song,
    _cast_votes,
    _radix_sorted,
    _replace_lowest,
    _sift,
    new_top_scores,
    tallest_bins,
)
from earmark.matching.parameters import VOTE
from tests.helpers.arrays import read_only, rngs

SONG_STARTS = read_only([0, 640, 1408, 2048], "u4")
widths, heights = st.integers(1, 9), st.integers(VOTE.fewest_votes, 6)


def plain_votes(postings, starts, lengths, chosen, t):
    return [
        int(position) - int(t[i])
        for i in np.flatnonzero(chosen)
        for position in postings[starts[i] :][: lengths[i]]
    ]


def plain_bins(votes, width, needed_votes, alive):
    """Return (votes, song, offset in half frames) for the bins that each song keeps."""
    rows = []
    for song in np.flatnonzero(alive).tolist():
        start, end = SONG_STARTS[song : song + 2].tolist()
        apart = []
        for low in sorted({vote for vote in votes if start <= vote < end}):
            held = [vote - start - GAP_FRAMES for vote in votes if low <= vote < low + width]
            row = len(held), song, min(held) + max(held)
            if len(held) < needed_votes:
                continue
            if apart and (row[2] - apart[-1][2]) / 2 <= width:
                row = max(apart.pop(), row, key=lambda each: each[0])
            apart.append(row)
        rows += sorted(apart, key=lambda each: -each[0])[: VOTE.bins_per_song]
    return rows


def in_a_tall_bin(votes, width, needed_votes):
    """Try every bin that holds each vote."""
    lows = votes.astype(np.int64)[:, None] - np.arange(width)
    first, stop = np.searchsorted(np.sort(votes), [lows, lows + width])
    return (stop - first >= needed_votes).any(axis=1)


def assert_sifting_keeps_what_is_needed(votes, width, needed_votes):
    votes = np.array(votes, np.uint32)
    kept = _sift(votes.copy(), width, needed_votes)
    is_kept = np.isin(votes, kept)
    np.testing.assert_array_equal(kept, votes[is_kept])
    assert is_kept[in_a_tall_bin(votes, width, needed_votes)].all()
    return kept


@given(rngs, st.integers(1, 40), st.integers(2, 14), st.integers(0, 500), st.integers(6, 32))
def test_sifting_drops_no_vote_of_a_bin_that_is_tall_enough(rng, width, needed, strays, bits):
    lows = rng.integers(0, 2**bits - width, (8, 1), endpoint=True)
    planted = lows + rng.integers(0, width, (8, needed))
    votes = rng.permutation(np.r_[planted.ravel(), rng.integers(0, 2**bits, strays)])
    assert len(assert_sifting_keeps_what_is_needed(votes, width, needed)) >= planted.size


@pytest.mark.parametrize("width", [1, 2, 3, 4, 6, 7, 9, 15])
def test_sifting_keeps_a_lone_bin_wherever_it_lies(width):
    # So few votes get a small table, around which the bin travels more than once.
    for low in [*range(36 * width), 2**32 - width]:
        for early in 1, 5:
            votes = [low] * early + [low + width - 1] * (6 - early)
            assert _sift(np.array(votes, np.uint32), width, 6).tolist() == votes


@pytest.mark.parametrize("needed", [254, 255, 256, 257, 600])
@pytest.mark.parametrize("early", [1, 128, 254])
def test_sifting_keeps_a_bin_that_overflows_its_counters(needed, early):
    votes = [43] * early + [44] * (needed - early)
    assert _sift(np.array(votes, np.uint32), 2, needed).tolist() == votes


@pytest.mark.parametrize("votes", [[], [7], [7, 7]])
def test_sifting_takes_fewer_votes_than_are_needed(votes):
    assert set(assert_sifting_keeps_what_is_needed(votes, 2, 3).tolist()) <= {7}


def test_sifting_drops_most_stray_votes():
    votes = np.random.default_rng(0).integers(0, 10**8, 5000)
    assert len(assert_sifting_keeps_what_is_needed(votes, 2, 5)) < len(votes) / 5


@given(rngs, st.sampled_from([0, 1, 2, 15, 33, 300, 5000]), st.integers(0, 32))
def test_a_radix_sort_is_numpys_sort(rng, count, bits):
    votes = rng.integers(0, 2**bits, count, np.uint32)
    np.testing.assert_array_equal(_radix_sorted(votes.copy()), np.sort(votes))


@given(st.lists(st.integers(0, 9), min_size=1, max_size=8), st.integers(0, 10))
def test_a_new_score_replaces_the_lowest(scores, score):
    top_scores = np.sort(scores)
    _replace_lowest(top_scores, score)
    scores.remove(min(scores))
    assert top_scores.tolist() == sorted([*scores, score])


@given(rngs, st.integers(0, 20))
def test_each_posting_of_a_chosen_hash_votes_unless_its_run_is_damaged(rng, count):
    postings = read_only(rng.integers(GAP_FRAMES, 2**32, 30), "u4")
    starts = rng.choice([*range(31), 2**32 - 1], count).astype(np.uint32)
    lengths = rng.integers(0, 6, count, np.uint32)
    chosen, t = rng.random(count) < 0.8, rng.integers(0, GAP_FRAMES, count, np.int16)
    is_whole = starts.astype(int) + lengths <= len(postings)
    expected = plain_votes(postings, starts, lengths, chosen & is_whole, t)
    assert _cast_votes(postings, starts, lengths, chosen, t).tolist() == expected


@given(rngs, st.integers(0, 40), widths, heights)
def test_each_living_song_keeps_its_tallest_bins_that_lie_apart(rng, clusters, width, needed):
    # Some lie past the timeline's end, as a damaged file's may.
    lows = rng.choice([*SONG_STARTS, 600], (clusters, 1)) + rng.integers(0, 90, (clusters, 1))
    votes = (lows + rng.integers(0, width + 2, (clusters, 6))).ravel()
    votes, alive = np.sort(votes[rng.random(len(votes)) < 0.7]), rng.random(3) < 0.8
    rows = _bins_by_song(votes.astype(np.uint32), width, needed, SONG_STARTS, alive).tolist()
    assert sorted(map(tuple, rows)) == sorted(plain_bins(votes.tolist(), width, needed, alive))


def test_a_bins_offset_is_midway_between_its_first_and_last_vote():
    votes = (SONG_STARTS[1] + GAP_FRAMES + np.array([10, 10, 10, 13, 14])).astype(np.uint32)
    assert _bins_by_song(votes, 4, 2, SONG_STARTS, np.ones(3, bool)).tolist() == [[4, 1, 23]]


@given(rngs, st.integers(0, 4), st.integers(0, 40), widths, heights, st.integers(1, 12))
def test_the_tallest_bins_are_found_and_an_earlier_query_wins_a_tie(
    rng, queries, hashes, width, min_votes, count
):
    postings = rng.choice(SONG_STARTS[:-1], 200) + GAP_FRAMES + rng.integers(0, 128, 200)
    postings, shape = read_only(postings, "u4"), (queries, hashes)
    runs = np.array([rng.integers(0, 195, shape), rng.integers(0, 6, shape)], np.uint32)
    chosen, t = rng.random(shape) < 0.8, rng.integers(0, 30, shape, np.int16)
    alive = rng.random(3) < 0.8
    every = [
        (votes, query, song, offset)
        for query, hits in enumerate(zip(*runs, chosen, t, strict=True))
        for votes, song, offset in plain_bins(plain_votes(postings, *hits), width, min_votes, alive)
    ]
    every.sort(key=lambda row: (-row[0], row[1]))
    # Bins that tie with the last one are returned too, for the caller to choose among.
    ranks = {row[:2] for row in every[:count]}

    top_scores, found = new_top_scores(count, min_votes), []
    for batch in slice(0, 2), slice(2, None):
        votes = runs[:, batch].copy(), chosen[batch], t[batch]
        bins = tallest_bins(postings, SONG_STARTS, alive, *votes, width, top_scores, batch.start)
        found += bins.tolist()
    best = [tuple(row) for score, *row in found if score >= top_scores[0]]
    assert sorted(best) == sorted(row for row in every if row[:2] in ranks)
