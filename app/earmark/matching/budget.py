"""Which of a query's hashes to look up, when their postings are too many to read."""

import numpy as np

from earmark.support.arrays import Floats, Ints, Mask
from earmark.support.jit import kernel

# A positive float's high bits rise with its logarithm. These give 16 grades to a doubling, for
# prices from 2 ** -8 to 2 ** 24.
_GRADE_SHIFT, _LOWEST_GRADE, _GRADES = 19, (127 - 8) * 16, 32 * 16


@kernel
def affordable(costs: Ints, doubt: Floats, budget: int) -> Mask:
    """The best buys within the budget: common hashes cost most, and doubtful ones seldom hit.

    `costs` has the shape (queries, hashes), and each query has the whole budget.
    """
    chosen = np.ones(costs.shape, np.bool_)
    for query in range(len(costs)):
        if costs[query].sum() > budget:
            _choose(costs[query], doubt, budget, chosen[query])
    return chosen


@kernel
def _choose(costs: Ints, doubt: Floats, budget: int, chosen: Mask) -> None:
    """Prices are graded, as sorting them would take longer than the search."""
    prices = np.empty(len(costs), np.float32)
    for i in range(len(costs)):
        prices[i] = np.float32(costs[i]) * doubt[i]
    grades = prices.view(np.int32)
    for i in range(len(costs)):
        grades[i] = min(max((grades[i] >> _GRADE_SHIFT) - _LOWEST_GRADE, 0), _GRADES - 1)
    totals = np.zeros(_GRADES, np.int64)
    for i in range(len(costs)):
        totals[np.uint32(grades[i])] += costs[i]
    last = 0
    while totals[last] <= budget:
        budget -= totals[last]
        last += 1
    for i in range(len(costs)):
        chosen[i] = grades[i] < last
        if grades[i] == last and costs[i] <= budget:
            chosen[i] = True
            budget -= costs[i]
