"""Which of a query's hashes to look up, when their postings are too many to read.

This is the greedy answer to a knapsack problem. A hash's *cost* is its number of postings, and its
*price* is that times its doubt. The hashes with the lowest prices are taken, up to the budget.
"""

import numpy as np

from earmark.support.arrays import Floats, Ints, Mask
from earmark.support.jit import kernel

# Prices are sorted into grades by their float's high bits, which rise with the logarithm: 8 bits of
# exponent, and 4 of the mantissa's 23. That gives 16 grades to a doubling.
_GRADE_SHIFT = 23 - 4
_GRADES_PER_DOUBLING = 16
# Prices are told apart from 2 ** -8 to 2 ** 24. A float's exponent is stored plus 127.
_LOWEST_GRADE = (127 - 8) * _GRADES_PER_DOUBLING
_GRADE_COUNT = 32 * _GRADES_PER_DOUBLING


@kernel
def affordable(costs: Ints, doubt: Floats, budget: int) -> Mask:
    """Return which hashes each query can afford, as bool of shape (queries, hashes).

    `costs` has each hash's number of postings: uint32 of shape (queries, hashes). `doubt` is
    positive float32 of shape (hashes,). Each query may read `budget` postings.
    """
    chosen = np.ones(costs.shape, np.bool_)
    for query in range(len(costs)):
        if costs[query].sum() > budget:
            _choose_cheapest(costs[query], doubt, budget, chosen[query])
    return chosen


@kernel
def _choose_cheapest(costs: Ints, doubt: Floats, budget: int, chosen: Mask) -> None:
    """Mark in `chosen` the cheapest hashes of one query, whose `costs` add up to over `budget`.

    `costs` (uint32), `doubt` (float32) and `chosen` (bool) have the shape (hashes,). Prices are
    only graded, as sorting them would take longer than the search. In the first grade that cannot
    be bought whole, each hash in turn is taken if it still fits. No dearer one is.
    """
    prices = np.empty(len(costs), np.float32)
    for i in range(len(costs)):
        prices[i] = np.float32(costs[i]) * doubt[i]
    grades = prices.view(np.int32)
    for i in range(len(costs)):
        grades[i] = min(max((grades[i] >> _GRADE_SHIFT) - _LOWEST_GRADE, 0), _GRADE_COUNT - 1)
    cost_by_grade = np.zeros(_GRADE_COUNT, np.int64)
    for i in range(len(costs)):
        cost_by_grade[np.uint32(grades[i])] += costs[i]

    # Whole grades are bought first, and then as many hashes of the next as still fit.
    partial_grade = 0
    while cost_by_grade[partial_grade] <= budget:
        budget -= cost_by_grade[partial_grade]
        partial_grade += 1
    for i in range(len(costs)):
        chosen[i] = grades[i] < partial_grade
        if grades[i] == partial_grade and costs[i] <= budget:
            chosen[i] = True
            budget -= costs[i]
