from collections import defaultdict
from itertools import pairwise

import librosa
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from earmark.similarity.covers.chroma import by_class
from earmark.similarity.covers.parameters import LINE_UP, QMAX
from earmark.similarity.covers.qmax import (
    IDENTICAL,
    _likeliest_keys,
    _path_scores,
    _thresholds,
    best_qmax,
    pooled,
    qmax,
    rough_scores,
    similarities,
)
from tests.helpers.arrays import rngs

WEIGHTS = np.array(LINE_UP.tempo_weights, np.float32)
sides = st.sampled_from([30, 21, 20, 19, 10, 9, 2, 1, 0])


def random_chroma(rng, frames):
    """Chords that last two frames each, in a key."""
    chords = rng.normal(rng.normal(0, 10, 12), 30, (frames, 12))
    return chords.repeat(2, axis=0)[:frames].clip(-127, 127).astype(np.int8)


def random_song(rng, frames):
    values = rng.standard_normal((12, frames), np.float32)
    return values / np.linalg.norm(values, axis=0)


def random_similarity(rng, rows, columns):
    """With ties, both extremes, and a wavering diagonal that has gaps."""
    similarity = rng.integers(-IDENTICAL, rng.choice([0, 9, 100]), (rows, columns), np.int8)
    i, j = np.array([(1, 1), (1, 1), (1, 2), (2, 1)])[rng.integers(0, 4, rows)].cumsum(axis=0).T - 1
    shown = (i < rows) & (j < columns) & (rng.random(rows) < 0.8)
    similarity[i[shown], j[shown]] = rng.choice([101, 102, IDENTICAL], shown.sum())
    return similarity


def plain_thresholds(similarity):
    """Try every odd value on every row."""
    odd = np.arange(1, IDENTICAL + 1, 2)
    exceeding = (similarity[:, :, None] > odd).sum(axis=1)
    return odd[np.argmax(exceeding <= similarity.shape[1] / QMAX.nearest_one_in, axis=1)]


def plain_marks(similarity):
    rows, columns = plain_thresholds(similarity), plain_thresholds(similarity.T)
    return similarity > np.maximum.outer(rows, columns)


def plain_path_scores(similarity):
    best = defaultdict(int)
    scores = np.zeros(similarity.shape, int)
    for (i, j), is_marked in np.ndenumerate(plain_marks(similarity)):
        before = max(best[i - 1, j - 1], best[i - 2, j - 1], best[i - 1, j - 2])
        gain = QMAX.mark_gain if is_marked else -QMAX.gap_loss
        scores[i, j] = best[i, j] = max(before + gain, 0)
    return scores


def plain_keys(song, other):
    ours, theirs = song.sum(axis=1, dtype=float), other.sum(axis=1, dtype=float)
    fits = [np.roll(ours, semitones) @ theirs for semitones in range(12)]
    return np.argsort(fits)[::-1][: QMAX.keys_tried].tolist()


@given(rngs, st.integers(0, 18), st.sampled_from([np.int8, np.float32]))
def test_pooled_frames_are_sums_of_unit_length_or_silent(rng, frames, dtype):
    chroma, size = rng.integers(-127, 128, (frames, 12)).astype(dtype), QMAX.pooled_frames
    chroma[size : 2 * size] = 0
    sums = chroma[: frames - frames % size].reshape(-1, size, 12).sum(axis=1, dtype=float).T
    expected = sums / np.linalg.norm(sums, axis=0).clip(1)
    np.testing.assert_allclose(pooled(chroma), expected, atol=1e-6)


@given(rngs, sides, sides, st.integers(0, 11), st.sampled_from([1, 3, 12]))
def test_similarities_are_mean_cosines_along_diagonals(rng, rows, columns, semitones, stack):
    song, other = random_song(rng, rows), random_song(rng, columns)
    cosines = np.roll(song, semitones, axis=0).T.astype(float) @ other
    expected = np.zeros((max(rows - stack + 1, 0), max(columns - stack + 1, 0)))
    for i, j in np.ndindex(expected.shape):
        expected[i, j] = IDENTICAL * cosines[i : i + stack, j : j + stack].trace() / stack
    found = similarities(song, other, semitones, stack)
    assert found.shape == expected.shape
    # Fractions are cut off, and one that is all but whole may go either way.
    assert ((found == np.trunc(expected - 0.01)) | (found == np.trunc(expected + 0.01))).all()


def test_a_long_song_stays_identical_to_itself_in_another_key():
    song = random_song(np.random.default_rng(0), 1200)
    found = similarities(song, np.roll(song, 5, axis=0), 5, QMAX.stack_frames)
    assert set(found.diagonal().tolist()) <= {IDENTICAL - 1, IDENTICAL}


@given(rngs, sides, sides)
def test_thresholds_are_the_lowest_odd_values_that_a_tenth_exceed(rng, rows, columns):
    similarity = random_similarity(rng, rows, columns)
    of_rows, of_columns = _thresholds(similarity)
    np.testing.assert_array_equal(of_rows, plain_thresholds(similarity))
    np.testing.assert_array_equal(of_columns, plain_thresholds(similarity.T))


@given(rngs, sides, sides)
def test_path_scores_follow_the_recurrence_of_qmax(rng, rows, columns):
    similarity = random_similarity(rng, rows, columns)
    expected = plain_path_scores(similarity)
    best, scores = _path_scores(similarity, rows + 2)
    np.testing.assert_array_equal(scores, np.pad(expected, (2, 0)))
    assert best == expected.max(initial=0)
    assert qmax(similarity) == best / QMAX.mark_gain


@pytest.mark.slow  # librosa compiles its version anew in each process.
def test_path_scores_are_those_of_librosas_recurrence_analysis():
    for seed in range(20):
        similarity = random_similarity(np.random.default_rng(seed), 40, 50)
        gains, loss = plain_marks(similarity) * float(QMAX.mark_gain), QMAX.gap_loss
        expected = librosa.sequence.rqa(gains, gap_onset=loss, gap_extend=loss, backtrack=False)
        np.testing.assert_array_equal(_path_scores(similarity, 42)[1][2:, 2:], expected)


@pytest.mark.parametrize("semitones", range(12))
def test_the_likeliest_keys_are_where_the_mean_chroma_agree_best(semitones):
    rng = np.random.default_rng(semitones)
    song, other = random_song(rng, 1 + 3 * semitones), random_song(rng, 20)
    assert _likeliest_keys(song, other).tolist() == plain_keys(song, other)
    assert _likeliest_keys(song, np.roll(song, semitones, axis=0))[0] == semitones


@pytest.mark.parametrize(("seed", "frames"), list(enumerate([60, 60, 45, 30])))
def test_the_best_try_is_taken_of_all_tempos_and_the_likeliest_keys(seed, frames):
    rng = np.random.default_rng(seed)
    chroma, other = random_chroma(rng, 50), by_class(random_chroma(rng, frames))
    at_tempos = tuple(by_class(chroma, tempo) for tempo in LINE_UP.tempos)
    tries = [
        (
            WEIGHTS[index]
            * plain_path_scores(similarities(song, other, semitones, QMAX.stack_frames)).max()
            / QMAX.mark_gain
            / (song.shape[1] * other.shape[1]) ** QMAX.chance_growth,
            index,
            semitones,
        )
        for semitones in plain_keys(by_class(chroma), other)
        for index, song in enumerate(at_tempos)
    ]
    expected = max(tries, key=lambda each: each[0])
    assert best_qmax(at_tempos, WEIGHTS, other) == pytest.approx(expected)


@pytest.mark.parametrize(("index", "semitones"), list(enumerate([11, 0, 3, 7, 1])))
def test_a_planted_cover_gives_its_tempo_and_key(index, semitones):
    chroma = random_chroma(np.random.default_rng(index), 120)
    at_tempos = tuple(by_class(chroma, tempo) for tempo in LINE_UP.tempos)
    cover = np.roll(at_tempos[index], semitones, axis=0)
    assert best_qmax(at_tempos, WEIGHTS, cover)[1:] == (index, semitones)


@pytest.mark.parametrize("frames", [0, 1, QMAX.stack_frames])
def test_a_song_too_short_to_compare_scores_nothing(frames):
    rng = np.random.default_rng(0)
    at_tempos = tuple(random_song(rng, 40) for _ in LINE_UP.tempos)
    assert best_qmax(at_tempos, WEIGHTS, random_song(rng, frames)) == (0, 0, 0)


@pytest.mark.parametrize("lengths", [[], [0], [80], [3, 0, 101, 11, 64], [90, 91, 92, 93]])
def test_each_song_gets_its_own_rough_score(lengths):
    rng, stack = np.random.default_rng(len(lengths)), QMAX.stack_frames // QMAX.pooled_frames
    frames, starts = random_chroma(rng, sum(lengths)), np.cumsum([0, *lengths])
    query, expected = pooled(random_chroma(rng, 160)), []
    for start, stop in pairwise(starts):
        song = pooled(frames[start:stop])
        tries = [similarities(song, query, key, stack) for key in plain_keys(song, query)]
        marks = max(plain_path_scores(each).max(initial=0) for each in tries) / QMAX.mark_gain
        expected.append(marks and marks / song.shape[1] ** QMAX.chance_growth)
    np.testing.assert_allclose(rough_scores(query, frames, starts), expected, rtol=1e-6)
