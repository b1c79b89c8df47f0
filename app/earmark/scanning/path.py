"""Deciding, cell by cell of time, whether a song is playing and along which line.

A hidden Markov model: the song is absent, or on one of its lines it is faint (under talk) or clear.
"""

import numpy as np

from earmark.support.arrays import Floats, Ints
from earmark.support.jit import kernel

ABSENT = -1

# The mean evidence at a peak of a song that is barely there, faint, or clear. Its variance by
# chance is more than 1, because the partials of one note rise and fall together.
_LEVELS = (0.35, 0.8, 1.7)
_VARIANCE = 2.5
# Costs in nats. The one for every cell keeps a play from trailing on through silence.
_ENTRY, _LEVEL_CHANGE, _CELL = 12.0, 6.0, 0.02


def best_path(totals: Floats, powers: Floats, first_line: int) -> Ints:
    """Each cell's line, or `ABSENT`. `first_line` was the one before the first cell.

    Both arrays have the shape (cells, lines): the evidence at the line's peaks, and their power.
    A total is NaN where the line lies outside its song.
    """
    cells, lines = totals.shape
    gains = np.zeros((cells, 1 + len(_LEVELS) * lines))
    for state, level in enumerate(_LEVELS, 1):
        gains[:, state :: len(_LEVELS)] = (
            level * totals - powers * level**2 / 2
        ) / _VARIANCE - _CELL
    line_of = np.r_[ABSENT, np.repeat(np.arange(lines), len(_LEVELS))]
    costs = np.where(line_of[:, None] == line_of, _LEVEL_CHANGE, _ENTRY)
    costs[:, 0] = 0
    np.fill_diagonal(costs, 0)
    start = np.where(line_of == first_line, 0, -np.inf)
    return np.asarray(line_of[_viterbi(np.nan_to_num(gains, nan=-np.inf), costs, start)])


@kernel
def _viterbi(gains: np.ndarray, costs: np.ndarray, start: np.ndarray) -> Ints:
    cells, states = gains.shape
    came_from, scores = np.zeros((cells, states), np.int64), start.copy()
    for cell in range(cells):
        before = scores.copy()
        for state in range(states):
            best = 0
            for other in range(1, states):
                if before[other] - costs[other, state] > before[best] - costs[best, state]:
                    best = other
            came_from[cell, state] = best
            scores[state] = before[best] - costs[best, state] + gains[cell, state]
    path, state = np.empty(cells, np.int64), int(scores.argmax())
    for cell in range(cells - 1, -1, -1):
        path[cell], state = state, came_from[cell, state]
    return path
