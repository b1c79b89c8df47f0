"""Scoring how long two songs' harmonies run alike: the Qmax of Serrà, Serra and Andrzejak.

Each moment of one song is compared with each of the other. The pairs that are among each other's
nearest are *marked*, which gives a cross recurrence plot. A cover shows in it as a long diagonal of
marks, and dynamic programming finds the best such *path*, as Smith and Waterman's alignment does.

A *song* here is float32 of shape (12, frames), with unit frames, as `by_class` returns it. A
*similarity* is a cosine times `IDENTICAL`, as int8, since vector instructions take the most bytes.
"""

import numpy as np

from earmark.similarity.covers.parameters import QMAX
from earmark.support.arrays import Floats, Ints
from earmark.support.jit import kernel

IDENTICAL = 127
"""The similarity that stands for a cosine of 1."""

# A path's step may come from two rows or two columns back, so its scores have this many more.
_BORDER = 2


@kernel
def best_qmax(
    at_tempos: tuple[Floats, ...], weights: Floats, other: Floats
) -> tuple[float, int, int]:
    """Compare two songs at several tempos and in the likeliest keys, and return the best try.

    Args:
        at_tempos: One song at each tempo, with its own in the middle.
        weights: The factor for each tempo's score: float32 of shape (tempos,).
        other: The other song.

    Returns:
        The score, which is divided by what chance gives songs of these lengths; the index of the
        tempo; and the semitones, from 0 to 11, by which `other` lies higher.
    """
    best = 0.0, 0, 0
    for semitones in _likeliest_keys(at_tempos[len(at_tempos) // 2], other):
        for index, song in enumerate(at_tempos):
            best_path = qmax(similarities(song, other, semitones, QMAX.stack_frames))
            by_chance = max(song.shape[1] * other.shape[1], 1) ** QMAX.chance_growth
            score = weights[index] * best_path / by_chance
            if score > best[0]:
                best = score, index, semitones
    return best


@kernel
def rough_scores(query: Floats, frames: Ints, starts: Ints) -> Floats:
    """Score many songs against one, on pooled frames. The result is float32 of shape (songs,).

    Args:
        query: A pooled song, at several tempos end to end, as vector instructions need long rows.
        frames: The other songs' chroma, end to end: int8 of shape (frames, 12).
        starts: The row at which each of them starts, and the end of the last: int64, (songs + 1,).

    Returns:
        Each song's `qmax` in the best of its likeliest keys, divided by what chance gives a song of
        its length. The query's length plays no part.
    """
    scores = np.zeros(len(starts) - 1, np.float32)
    stack = QMAX.stack_frames // QMAX.pooled_frames
    for index in range(len(scores)):
        song = pooled(frames[starts[index] : starts[index + 1]])
        by_chance = max(song.shape[1], 1) ** QMAX.chance_growth
        for semitones in _likeliest_keys(song, query):
            best_path = qmax(similarities(song, query, semitones, stack))
            scores[index] = max(scores[index], best_path / by_chance)
    return scores


@kernel
def pooled(chroma: np.ndarray) -> Floats:
    """Return a song in which each `QMAX.pooled_frames` frames of some chroma are summed into one.

    `chroma` is int8 or float32 of shape (frames, 12). Frames that are left over are dropped.
    """
    song = np.empty((12, len(chroma) // QMAX.pooled_frames), np.float32)
    sums = np.empty(12, np.float32)
    for frame in range(song.shape[1]):
        first = QMAX.pooled_frames * frame
        power = np.float32(1e-6)
        for pitch in range(12):
            sums[pitch] = 0
            for row in range(first, first + QMAX.pooled_frames):
                sums[pitch] += chroma[row, pitch]
            power += sums[pitch] * sums[pitch]
        for pitch in range(12):
            song[pitch, frame] = sums[pitch] / np.sqrt(power)
    return song


@kernel
def similarities(song: Floats, other: Floats, semitones: int, stack: int) -> Ints:
    """Return the mean similarity of `stack` frames in a row, from each pair of two songs' frames.

    `other` is taken to lie that many `semitones` higher. The result is int8, with a row for each
    frame of `song` and a column for each of `other`, but for the last `stack - 1` of both.
    Fractions are cut off, so even identical frames may get `IDENTICAL - 1`.
    """
    rows, columns = song.shape[1], other.shape[1]
    means = np.empty((max(rows - stack + 1, 0), max(columns - stack + 1, 0)), np.int8)
    scale = np.float32(IDENTICAL / stack)
    # A ring of the latest rows' running sums of cosines, along the diagonals. The sum over a stack
    # is the difference between two of them.
    sums = np.zeros((stack + 1, columns + 1), np.float32)
    for i in range(rows):
        row = sums[(i + 1) % len(sums), 1:]
        row_before = sums[i % len(sums)]
        # Four pitch classes go at a time, so that the row is loaded and stored only three times.
        for pitch in range(0, 12, 4):
            a, b, c, d = song[pitch, i], song[pitch + 1, i], song[pitch + 2, i], song[pitch + 3, i]
            other_a = other[(pitch + semitones) % 12]
            other_b = other[(pitch + semitones + 1) % 12]
            other_c = other[(pitch + semitones + 2) % 12]
            other_d = other[(pitch + semitones + 3) % 12]
            if pitch == 0:
                for j in range(columns):
                    row[j] = (
                        row_before[j]
                        + a * other_a[j]
                        + b * other_b[j]
                        + c * other_c[j]
                        + d * other_d[j]
                    )
            else:
                for j in range(columns):
                    row[j] += a * other_a[j] + b * other_b[j] + c * other_c[j] + d * other_d[j]
        if i + 1 >= stack:
            result = means[i + 1 - stack]
            at_stacks_end = row[stack - 1 :]
            before_stack = sums[(i + 2) % len(sums)]
            for j in range(len(result)):
                result[j] = np.int32(scale * (at_stacks_end[j] - before_stack[j]))
    return means


@kernel
def qmax(similarity: Ints) -> float:
    """Return the best path's score: 1 for each marked pair on it, less its losses for the others.

    `similarity` is int8 of shape (rows, columns).
    """
    best, _ = _path_scores(similarity, _BORDER + 1)
    return float(best / QMAX.mark_gain)


def best_path(similarity: Ints) -> Ints:
    """Return the rows and the columns of the best path, as int32 of shape (2, steps)."""
    _, scores = _path_scores(similarity, len(similarity) + _BORDER)
    i, j = map(int, np.unravel_index(scores.argmax(), scores.shape))
    steps = []
    while scores[i, j] > 0:
        steps.append((i - _BORDER, j - _BORDER))
        i, j = max([(i - 1, j - 1), (i - 2, j - 1), (i - 1, j - 2)], key=scores.__getitem__)
    return np.array(steps[::-1], np.int32).reshape(-1, 2).T


@kernel
def _path_scores(similarity: Ints, kept_rows: int) -> tuple[int, Ints]:
    """Return the highest score of any path, and the score of the best path that ends at each pair.

    `similarity` is int8 of shape (rows, columns). The scores are int16 of shape (kept_rows,
    columns + 2), behind a border of two rows and columns. Their rows form a ring, so three are
    enough to find the highest, and `rows + 2` keep them all.
    """
    row_thresholds, column_thresholds = _thresholds(similarity)
    rows, columns = similarity.shape
    scores = np.zeros((kept_rows, columns + _BORDER), np.int16)
    best = np.int16(0)
    gains = np.empty(columns, np.int16)
    for i in range(rows):
        own = similarity[i]
        row_threshold = row_thresholds[i]
        for j in range(columns):
            is_marked = (own[j] > row_threshold) & (own[j] > column_thresholds[j])
            gains[j] = QMAX.mark_gain if is_marked else -QMAX.gap_loss
        # A step comes from (i - 1, j - 1), or skips a column or a row as the tempo wavers.
        row = scores[(i + 2) % kept_rows, _BORDER:]
        skipping_column = scores[(i + 1) % kept_rows]
        straight = skipping_column[1:]
        skipping_row = scores[i % kept_rows, 1:]
        for j in range(columns):
            before = max(straight[j], skipping_column[j], skipping_row[j])
            row[j] = max(np.int16(before + gains[j]), np.int16(0))
        for j in range(columns):
            best = max(best, row[j])
    return int(best), scores


@kernel
def _thresholds(similarity: Ints) -> tuple[Ints, Ints]:
    """Return for each row, and each column, the lowest odd value that at most a tenth exceed.

    `similarity` is int8 of shape (rows, columns), and the results are int8 and at least 1. They are
    found by bisection, as counting takes vector instructions and sorting does not.
    """
    rows, columns = similarity.shape
    row_thresholds = np.full(rows, IDENTICAL, np.int8)
    column_thresholds = np.full(columns, IDENTICAL, np.int8)
    column_counts = np.empty(columns, np.uint16)
    column_tries = np.empty(columns, np.int8)
    for step in 64, 32, 16, 8, 4, 2:
        for j in range(columns):
            column_tries[j] = column_thresholds[j] - step
            column_counts[j] = 0
        for i in range(rows):
            own = similarity[i]
            row_try = np.int8(row_thresholds[i] - step)
            row_count = np.uint16(0)
            for j in range(columns):
                row_count = np.uint16(row_count + np.uint16(own[j] > row_try))
                column_counts[j] += np.uint16(own[j] > column_tries[j])
            if QMAX.nearest_one_in * row_count <= columns:
                row_thresholds[i] = row_try
        for j in range(columns):
            if QMAX.nearest_one_in * column_counts[j] <= rows:
                column_thresholds[j] = column_tries[j]
    return row_thresholds, column_thresholds


@kernel
def _likeliest_keys(song: Floats, other: Floats) -> Ints:
    """Return the few numbers of semitones by which the song `other` most likely lies higher.

    This is the optimal transposition index: the rotation at which their mean chroma agree best.
    """
    profile = np.zeros(12)
    other_profile = np.zeros(12)
    for pitch in range(12):
        profile[pitch] = song[pitch].sum()
        other_profile[pitch] = other[pitch].sum()
    misfits = np.zeros(12)
    for semitones in range(12):
        for pitch in range(12):
            misfits[semitones] -= profile[pitch] * other_profile[(pitch + semitones) % 12]
    return np.argsort(misfits)[: QMAX.keys_tried]
