"""Lining two songs' pitch classes up: Serrà's Qmax, on their cross recurrence plot.

A song here has the shape (12, frames). Similarities are bytes, of which vectors hold the most.
"""

import numpy as np

from earmark.support.arrays import Floats, Ints
from earmark.support.jit import kernel

# 6 s are compared at a time. A rough search takes them in steps of 2 s.
STACK, POOL = 12, 4
# The similarity of a cosine of 1.
IDENTICAL = 127
# A step gains 1 on a mark and loses 0.6 off one, here in fifths.
MARK, _GAP = 5, -3
# A pair is marked if each is among the other's nearest tenth.
_ONE_IN = 10
_KEYS_TRIED = 2
# Longer songs have longer paths by chance.
CHANCE_GROWTH = 0.35


@kernel
def best_try(
    tempi: tuple[Floats, ...], weights: Floats, other: Floats, stack: int
) -> tuple[float, int, int]:
    """Of one song at several tempi, in the likeliest keys: the score, which tempo, and the key."""
    best = 0.0, 0, 0
    for semitones in _likeliest_keys(tempi[len(tempi) // 2], other):
        for number, one in enumerate(tempi):
            marks = most_marks(similarities(one, other, semitones, stack))
            chance = max(one.shape[1] * other.shape[1], 1) ** CHANCE_GROWTH
            if weights[number] * marks / chance > best[0]:
                best = weights[number] * marks / chance, number, semitones
    return best


@kernel
def rough_scores(sought: Floats, frames: Ints, starts: Ints) -> Floats:
    """Like `best_try`, for the chroma of many songs that lie end to end.

    `sought` is pooled, and has its tempi in a row, as vector instructions need long rows.
    """
    scores = np.zeros(len(starts) - 1, np.float32)
    for song in range(len(scores)):
        other = pooled(frames[starts[song] : starts[song + 1]])
        for semitones in _likeliest_keys(other, sought):
            marks = most_marks(similarities(other, sought, semitones, STACK // POOL))
            scores[song] = max(scores[song], marks / max(other.shape[1], 1) ** CHANCE_GROWTH)
    return scores


@kernel
def pooled(chroma: np.ndarray) -> Floats:
    """A song, with `POOL` frames of its chroma as one."""
    found, total = np.empty((12, len(chroma) // POOL), np.float32), np.empty(12, np.float32)
    for frame in range(found.shape[1]):
        power = np.float32(1e-6)
        for pitch in range(12):
            total[pitch] = 0
            for part in range(POOL * frame, POOL * frame + POOL):
                total[pitch] += chroma[part, pitch]
            power += total[pitch] * total[pitch]
        for pitch in range(12):
            found[pitch, frame] = total[pitch] / np.sqrt(power)
    return found


@kernel
def similarities(one: Floats, other: Floats, semitones: int, stack: int) -> Ints:
    """The mean cosine of `stack` frames in a row from each pair, if `other` is so much higher."""
    rows, columns = one.shape[1], other.shape[1]
    means = np.empty((max(rows - stack + 1, 0), max(columns - stack + 1, 0)), np.int8)
    # Sums along the diagonals, for the last few rows.
    sums, scale = np.zeros((stack + 1, columns + 1), np.float32), np.float32(IDENTICAL / stack)
    for i in range(rows):
        row, before = sums[(i + 1) % len(sums), 1:], sums[i % len(sums)]
        for pitch in range(0, 12, 4):
            a, b, c, d = one[pitch, i], one[pitch + 1, i], one[pitch + 2, i], one[pitch + 3, i]
            w, x = other[(pitch + semitones) % 12], other[(pitch + semitones + 1) % 12]
            y, z = other[(pitch + semitones + 2) % 12], other[(pitch + semitones + 3) % 12]
            if pitch == 0:
                for j in range(columns):
                    row[j] = before[j] + a * w[j] + b * x[j] + c * y[j] + d * z[j]
            else:
                for j in range(columns):
                    row[j] += a * w[j] + b * x[j] + c * y[j] + d * z[j]
        if i + 1 >= stack:
            own, last, first = means[i + 1 - stack], row[stack - 1 :], sums[(i + 2) % len(sums)]
            for j in range(len(own)):
                own[j] = np.int32(scale * (last[j] - first[j]))
    return means


@kernel
def most_marks(similarity: Ints) -> float:
    """The score of the best path."""
    return float(_path_scores(similarity, 3)[0] / MARK)


def best_path(similarity: Ints) -> Ints:
    """Shape (2, steps): its rows, and its columns."""
    _, scores = _path_scores(similarity, len(similarity) + 2)
    steps, (i, j) = [], map(int, np.unravel_index(scores.argmax(), scores.shape))
    while scores[i, j] > 0:
        steps.append((i - 2, j - 2))
        i, j = max([(i - 1, j - 1), (i - 2, j - 1), (i - 1, j - 2)], key=scores.__getitem__)
    return np.array(steps[::-1], np.int32).reshape(-1, 2).T


@kernel
def _path_scores(similarity: Ints, kept_rows: int) -> tuple[int, Ints]:
    """The best; and for each pair that of the best path to it, behind two rows and columns."""
    row_least, column_least = _thresholds(similarity)
    rows, columns = similarity.shape
    scores, best = np.zeros((kept_rows, columns + 2), np.int16), np.int16(0)
    gains = np.empty(columns, np.int16)
    for i in range(rows):
        own, least = similarity[i], row_least[i]
        for j in range(columns):
            gains[j] = MARK if (own[j] > least) & (own[j] > column_least[j]) else _GAP
        row, flat = scores[(i + 2) % kept_rows, 2:], scores[(i + 1) % kept_rows]
        straight, steep = flat[1:], scores[i % kept_rows, 1:]
        for j in range(columns):
            row[j] = max(np.int16(max(straight[j], flat[j], steep[j]) + gains[j]), np.int16(0))
        for j in range(columns):
            best = max(best, row[j])
    return int(best), scores


@kernel
def _thresholds(similarity: Ints) -> tuple[Ints, Ints]:
    """By halving, as counting takes vector instructions and sorting does not."""
    rows, columns = similarity.shape
    row_least, column_least = (
        np.full(rows, IDENTICAL, np.int8),
        np.full(columns, IDENTICAL, np.int8),
    )
    counts, tried = np.empty(columns, np.uint16), np.empty(columns, np.int8)
    for step in 64, 32, 16, 8, 4, 2:
        for j in range(columns):
            tried[j], counts[j] = column_least[j] - step, 0
        for i in range(rows):
            own, least, count = similarity[i], np.int8(row_least[i] - step), np.uint16(0)
            for j in range(columns):
                count = np.uint16(count + np.uint16(own[j] > least))
                counts[j] += np.uint16(own[j] > tried[j])
            if _ONE_IN * count <= columns:
                row_least[i] = least
        for j in range(columns):
            if _ONE_IN * counts[j] <= rows:
                column_least[j] = tried[j]
    return row_least, column_least


@kernel
def _likeliest_keys(one: Floats, other: Floats) -> Ints:
    """By how many semitones `other` may lie higher, judged by their mean profiles."""
    own, others, misfits = np.zeros(12), np.zeros(12), np.zeros(12)
    for pitch in range(12):
        own[pitch], others[pitch] = one[pitch].sum(), other[pitch].sum()
    for semitones in range(12):
        for pitch in range(12):
            misfits[semitones] -= own[pitch] * others[(pitch + semitones) % 12]
    return np.argsort(misfits)[:_KEYS_TRIED]
