"""Deciding, for each cell, whether a song is playing and by which hypothesis.

A hidden Markov model: the song is absent, or by one hypothesis it is faint (under talk) or clear.
"""

import numpy as np

from earmark.support.arrays import Floats, Ints
from earmark.support.jit import kernel

ABSENT = -1

# The mean evidence at a peak of a song that is barely there, faint, or clear. Its variance by
# chance is more than 1, because the partials of one note rise and fall together.
_LEVELS = (0.35, 0.8, 1.7)
_VARIANCE = 2.5
# In nats. The one for every cell keeps a play from trailing on through silence.
_ENTRY_COST, _CHANGE_COST, _CELL_COST = 12.0, 6.0, 0.02


def best_path(totals: Floats, powers: Floats, first: int) -> Ints:
    """Each cell's hypothesis, or `ABSENT`. `first` was the one before the first cell.

    Both arrays have the shape (cells, hypotheses): a cell's evidence, and its power.
    A total is NaN where the hypothesis lies outside its song.
    """
    cells, hypotheses = totals.shape
    gains = np.zeros((cells, 1 + len(_LEVELS) * hypotheses))
    for state, level in enumerate(_LEVELS, 1):
        gains[:, state :: len(_LEVELS)] = (
            level * totals - powers * level**2 / 2
        ) / _VARIANCE - _CELL_COST
    hypothesis_of = np.r_[ABSENT, np.repeat(np.arange(hypotheses), len(_LEVELS))]
    costs = np.where(hypothesis_of[:, None] == hypothesis_of, _CHANGE_COST, _ENTRY_COST)
    costs[:, 0] = 0
    np.fill_diagonal(costs, 0)
    start = np.where(hypothesis_of == first, 0, -np.inf)
    return np.asarray(hypothesis_of[_viterbi(np.nan_to_num(gains, nan=-np.inf), costs, start)])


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
