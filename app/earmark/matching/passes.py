"""The three passes, each more thorough than the last, and how each proposes candidates."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from earmark.fingerprint.parameters import Density
from earmark.matching.alignment import MAX_CHANGE, Alignment, Fit, fit_offset, fit_tempo
from earmark.matching.clip import Clip
from earmark.matching.evidence import Evidence
from earmark.matching.queries import SHIFTS, Speed, at_any_tempo, at_speeds, plain
from earmark.matching.vote import Candidate, Query, Searchable

# Budgets grow with the catalogue, but more slowly: twentyfold for a hundred times the songs.
_BUDGETED_FRAMES, _BUDGET_GROWTH = 7_000_000, 0.65


@dataclass(frozen=True, kw_only=True)
class Pass:
    number: int
    queries: Callable[[Clip, range, Density, Sequence[Speed]], Iterator[Query]]
    fit: Callable[[Evidence, Alignment, range], Fit]
    density: Density
    shifts: tuple[float, ...]
    """Those of the spectrograms that candidates are verified on."""
    budget: int
    """The postings that one query may read, in a catalogue of up to 1,000 songs."""
    candidates: int
    """The tallest bins that are verified, for each piece of the clip."""
    speeds: Sequence[Speed] = ()
    places: int = 1
    """The places in one song that may be reported."""

    @property
    def any_speed(self) -> bool:
        return bool(self.speeds)


def propose(clip: Clip, piece: range, index: Searchable, plan: Pass) -> list[Candidate]:
    """The pass's candidates for one piece of the clip, the most votes first."""
    budget = round(plan.budget * max(index.frames / _BUDGETED_FRAMES, 1) ** _BUDGET_GROWTH)
    return index.vote(plan.queries(clip, piece, plan.density, plan.speeds), budget, plan.candidates)


def ratios(most: float, step: float = 0.005) -> list[float]:
    return list(np.geomspace(1 - most, 1 + most, 2 * round(most / step) + 1).tolist())


_PITCHES = ratios(MAX_CHANGE)
_PITCH_CHANGES = [(1.0, ratio) for ratio in _PITCHES]
_SPEED_CHANGES = [(ratio, ratio) for ratio in _PITCHES]
_TEMPO_CHANGES = [(ratio, 1.0) for ratio in ratios(MAX_CHANGE, step=0.01)]

CLEAN = Pass(
    number=1,
    queries=plain,
    fit=fit_offset,
    density=Density(grid=9, peaks_per_second=30, fan_out=3),
    shifts=(0,),
    budget=10_000,
    candidates=12,
)
NOISY = Pass(
    number=2,
    queries=plain,
    fit=fit_offset,
    density=Density(grid=5, peaks_per_second=80, fan_out=20),
    shifts=SHIFTS,
    budget=600_000,
    candidates=200,
)
# Exact votes for the usual changes stand out even in a large catalogue.
CHANGED = Pass(
    number=3,
    queries=at_speeds,
    fit=fit_offset,
    density=Density(grid=7, peaks_per_second=40, fan_out=4),
    shifts=SHIFTS,
    budget=10_000,
    candidates=40,
    speeds=[*_SPEED_CHANGES, *_PITCH_CHANGES, *_TEMPO_CHANGES],
)
# Tempo and pitch changed apart have too many combinations for that.
CHANGED_APART = replace(CHANGED, queries=at_any_tempo, fit=fit_tempo, speeds=_PITCH_CHANGES)

PASSES = (CLEAN, NOISY, CHANGED, CHANGED_APART)
