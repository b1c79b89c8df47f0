"""Deciding, for each cell, whether a song is playing and by which hypothesis.

This is a hidden Markov model, decoded by Viterbi's algorithm. In state 0 the song is absent. Each
hypothesis then has one state for each level at which the song may be heard.
"""

import numpy as np

from earmark.scanning.parameters import PATH
from earmark.support.arrays import Floats, Ints
from earmark.support.jit import kernel

ABSENT = -1
"""This stands in place of a hypothesis's number where the song does not play."""


def best_path(evidence: Floats, powers: Floats, before: int) -> Ints:
    """Return for each cell the number of the hypothesis that holds there, or `ABSENT`.

    Both arrays have the shape (cells, hypotheses), and hold those fields of each `Cell`. They are
    NaN where a hypothesis lies outside its song. `before` is what held before the first cell.
    """
    cells, hypotheses = evidence.shape
    level_count = len(PATH.levels)
    gains = np.zeros((cells, 1 + level_count * hypotheses))
    for first_state, level in enumerate(PATH.levels, 1):
        # The log-likelihood ratio of Gaussian evidence with this mean, against a mean of 0.
        log_ratio = (level * evidence - powers * level**2 / 2) / PATH.variance
        gains[:, first_state::level_count] = log_ratio - PATH.cell_cost

    hypothesis_of_state = np.r_[ABSENT, np.repeat(np.arange(hypotheses), level_count)]
    keeps_hypothesis = hypothesis_of_state[:, None] == hypothesis_of_state
    costs = np.where(keeps_hypothesis, PATH.level_change_cost, PATH.entry_cost)
    costs[:, 0] = 0  # A song may stop at any time.
    np.fill_diagonal(costs, 0)
    start_scores = np.where(hypothesis_of_state == before, 0, -np.inf)
    states = _viterbi(np.nan_to_num(gains, nan=-np.inf), costs, start_scores)
    return np.asarray(hypothesis_of_state[states])


@kernel
def _viterbi(gains: np.ndarray, costs: np.ndarray, start_scores: np.ndarray) -> Ints:
    """Return the series of states whose gains, less its costs, add up to the most.

    Args:
        gains: What each state gains in each cell, in nats: float64 of shape (cells, states).
        costs: What going from the row's state to the column's costs: float64, (states, states).
        start_scores: Each state's score before the first cell: float64 of shape (states,).

    Returns:
        Int64 of shape (cells,).
    """
    cells, states = gains.shape
    came_from = np.zeros((cells, states), np.int64)
    scores = start_scores.copy()
    for cell in range(cells):
        before = scores.copy()
        for state in range(states):
            best = 0
            for other in range(1, states):
                if before[other] - costs[other, state] > before[best] - costs[best, state]:
                    best = other
            came_from[cell, state] = best
            scores[state] = before[best] - costs[best, state] + gains[cell, state]
    path = np.empty(cells, np.int64)
    state = int(scores.argmax())
    for cell in range(cells - 1, -1, -1):
        path[cell] = state
        state = came_from[cell, state]
    return path
