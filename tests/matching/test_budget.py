import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from earmark.matching.budget import _choose_cheapest, affordable
from tests.helpers.arrays import rngs


def grade(price):
    """Each doubling from 2 ** -8 to 2 ** 24 is cut into 16 equal parts."""
    fraction, exponent = math.frexp(min(max(price, 2**-8), 2**24 - 1))
    return exponent, int(32 * fraction)


def plain_choice(costs, doubt, budget):
    """Buy in order of grade. Once a hash is too dear, only those of its grade are still tried."""
    grades = [grade(price) for price in (costs.astype(np.float32) * doubt).tolist()]
    chosen, last_grade = [False] * len(costs), None
    for i in sorted(range(len(costs)), key=grades.__getitem__):
        if last_grade not in (None, grades[i]):
            break
        if costs[i] <= budget:
            chosen[i], budget = True, budget - int(costs[i])
        else:
            last_grade = grades[i]
    return chosen


@given(rngs, st.integers(1, 60), st.sampled_from([0, 0.2, 3, 30]))
def test_hashes_are_bought_in_order_of_their_graded_price(rng, count, doublings):
    costs = rng.integers(0, 40, count, np.uint32)
    costs[0] += 1
    doubt = (2 ** rng.uniform(-doublings, doublings, count)).astype(np.float32)
    for budget in 0, int(rng.integers(costs.sum())), int(costs.sum()) - 1:
        chosen = rng.random(count) < 0.5
        _choose_cheapest(costs, doubt, budget, chosen)
        assert chosen.tolist() == plain_choice(costs, doubt, budget)


@given(rngs, st.integers(0, 4), st.integers(0, 30), st.integers(0, 100))
def test_each_query_has_the_whole_budget_and_keeps_to_it(rng, queries, count, budget):
    costs = rng.integers(0, 8, (queries, count), np.uint32)
    doubt = rng.uniform(0.05, 3, count).astype(np.float32)
    chosen = affordable(costs, doubt, budget)
    assert chosen.tolist() == [plain_choice(row, doubt, budget) for row in costs]
    assert ((costs * chosen).sum(axis=1) <= budget).all()


def test_a_budget_that_is_just_enough_buys_everything():
    costs, doubt = np.array([[3, 0, 4]], np.uint32), np.ones(3, np.float32)
    assert affordable(costs, doubt, 7).tolist() == [[True, True, True]]
    assert affordable(costs, doubt, 6).tolist() == [[True, True, False]]
