"""The runs of a series in which gains outweigh losses.

This is Page's CUSUM test, with the X-drop rule by which BLAST ends an alignment.
"""

from typing import NamedTuple

import numpy as np

from earmark.support.jit import kernel


class SurplusRun(NamedTuple):
    surplus: float
    """The sum of the run's gains."""
    first: int
    last: int
    """The indices of its first and last gain."""


@kernel
def surplus_runs(gains: np.ndarray, least: float, max_deficit: float) -> list[SurplusRun]:
    """Return the runs of `gains` whose sum reaches `least`, in order. They never overlap.

    `gains` is float64 of shape (points,), and negative for a loss. A run goes on until its running
    sum falls to 0, or by more than `max_deficit` from its height. It then ends at that height,
    where it first reached it. The next run starts after the fall. `least` must be positive.
    """
    runs = []
    running_sum = 0.0
    height = 0.0
    first = last = 0
    for index, gain in enumerate(gains):
        running_sum += gain
        if running_sum > height:
            height = running_sum
            last = index
        elif running_sum <= 0 or running_sum < height - max_deficit:
            if height >= least:
                runs.append(SurplusRun(height, first, last))
            running_sum = height = 0.0
            first = index + 1
    if height >= least:
        runs.append(SurplusRun(height, first, last))
    return runs
