"""The stretches of a series in which gains outweigh losses."""

from typing import NamedTuple

import numpy as np

from earmark.support.jit import kernel


class SurplusRun(NamedTuple):
    surplus: float
    first: int
    last: int


@kernel
def surplus_runs(gains: np.ndarray, least: float, max_deficit: float) -> list[SurplusRun]:
    """Those whose sum reaches `least`. One ends at its height, once `max_deficit` is lost again."""
    runs = []
    level, surplus, first, last = 0.0, 0.0, 0, 0
    for index, gain in enumerate(gains):
        level += gain
        if level > surplus:
            surplus, last = level, index
        elif level <= 0 or level < surplus - max_deficit:
            if surplus >= least:
                runs.append(SurplusRun(surplus, first, last))
            level, surplus, first = 0.0, 0.0, index + 1
    if surplus >= least:
        runs.append(SurplusRun(surplus, first, last))
    return runs
