from itertools import product

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from earmark.scanning.viterbi import _viterbi
from tests.helpers.arrays import rngs


def scores_of(paths, gains, costs, start_scores):
    """Each path begins with its state before the first cell."""
    gained = gains[np.arange(len(gains)), paths[:, 1:]] - costs[paths[:, :-1], paths[:, 1:]]
    return start_scores[paths[:, 0]] + gained.sum(axis=1)


@given(rngs, st.integers(0, 5), st.integers(1, 4))
def test_no_series_of_states_scores_more_than_the_one_found(rng, cells, states):
    # Whole numbers make ties. As in a scan, state 0 is always possible and the others may not be.
    gains = rng.choice([*range(-4, 5), -np.inf], (cells, states))
    start_scores = rng.choice([0, -2, -np.inf], states)
    gains[:, 0] = start_scores[rng.integers(states)] = 0
    costs = rng.integers(0, 6, (states, states)).astype(float)
    model = gains, costs, start_scores
    every = np.array(list(product(range(states), repeat=cells + 1)))
    path = _viterbi(*model)
    assert path.shape == (cells,)
    found = np.array([[before, *path] for before in range(states)])
    assert scores_of(found, *model).max() == scores_of(every, *model).max()
