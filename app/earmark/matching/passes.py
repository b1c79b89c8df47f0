"""The three passes, each more thorough than the last, and how each proposes candidates."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial

from earmark.matching.alignment import SMALL_CHANGE, Alignment, Fit, fit_offset, fit_tempo
from earmark.matching.clip import Clip
from earmark.matching.evidence import Evidence
from earmark.matching.queries import SHIFTS, as_stored, at_any_tempo, at_speeds, in_tune, keenly
from earmark.matching.speeds import ratios, usual_speeds
from earmark.matching.vote import Candidate, Queries, Searchable, Speed
from earmark.models.matches import MAX_CHANGE

# Budgets grow with the catalogue, but more slowly: twentyfold for a hundred times the songs.
_BUDGETED_FRAMES, _BUDGET_GROWTH = 7_000_000, 0.65
# So that a change right at the limit has a speed on either side.
_SPARE_CHANGE = 0.005


@dataclass(frozen=True, kw_only=True, eq=False)
class Pass:
    number: int
    queries: Callable[[Clip, range, Sequence[Speed]], list[Queries]]
    fit: Callable[[Evidence, Alignment, range], Fit]
    shifts: tuple[float, ...]
    """Those of the spectrograms that candidates are verified on."""
    budget: int
    """The postings that one query may read, in a catalogue of up to 1,000 songs."""
    candidates: int
    """The tallest bins that are fitted, for each section of the clip."""
    speeds: Sequence[Speed] = ()
    leeway: Speed = (0, 0)
    """How far beyond each of them its queries may reach."""
    long_shots: int = 1
    """The songs that are verified however little they promise."""
    places: int = 1
    """The places in one song that may be reported."""

    @property
    def any_speed(self) -> bool:
        return bool(self.speeds)


def propose(clip: Clip, section: range, index: Searchable, plan: Pass) -> list[Candidate]:
    """The pass's candidates for one section of the clip, the most votes first."""
    budget = round(plan.budget * max(index.frames / _BUDGETED_FRAMES, 1) ** _BUDGET_GROWTH)
    return index.vote(plan.queries(clip, section, plan.speeds), budget, plan.candidates)


CLEAN = Pass(number=1, queries=as_stored, fit=fit_offset, shifts=(0,), budget=10_000, candidates=12)
NOISY = Pass(
    number=2,
    queries=keenly,
    fit=fit_offset,
    shifts=SHIFTS,
    budget=600_000,
    candidates=200,
    long_shots=3,
)
# A few likely speeds can each be given a large budget, which a large catalogue needs.
_SEMITONES = [2 ** (number / 12) for number in range(-7, 6)]
TUNED = Pass(
    number=3,
    queries=partial(in_tune, hashes=5000),
    fit=fit_offset,
    shifts=SHIFTS,
    budget=50_000,
    candidates=40,
    speeds=[*((x, x) for x in _SEMITONES), *((1.0, x) for x in _SEMITONES if x != 1)],
    leeway=(0.02, 0.02),
)
# Exact votes for the usual changes stand out even in a large catalogue.
CHANGED = Pass(
    number=3,
    queries=partial(at_speeds, hashes=700),
    fit=fit_offset,
    shifts=SHIFTS,
    budget=5_000,
    candidates=40,
    speeds=usual_speeds(0, SMALL_CHANGE, step=0.007),
)
EDITED = replace(
    CHANGED,
    queries=partial(at_speeds, hashes=900),
    budget=4_500,
    speeds=usual_speeds(SMALL_CHANGE, MAX_CHANGE + _SPARE_CHANGE, step=0.007),
)
# Tempo and pitch changed apart have too many combinations for exact votes.
CHANGED_APART = replace(
    CHANGED,
    queries=partial(at_any_tempo, hashes=500),
    budget=4_000,
    candidates=12,
    fit=fit_tempo,
    speeds=[(1.0, ratio) for ratio in (1.0, *ratios(0, SMALL_CHANGE, step=0.005))],
    leeway=(SMALL_CHANGE, 0),
)
# A video's music is often sped up under a voice, whose peaks then give most of the best hashes.
SPED_UP = replace(
    CHANGED,
    queries=partial(at_speeds, hashes=2500),
    budget=12_000,
    candidates=20,
    speeds=[(tempo, pitch) for tempo, pitch in EDITED.speeds if tempo == pitch > 1],
)

PASSES = (CLEAN, NOISY, TUNED, CHANGED, EDITED, CHANGED_APART, SPED_UP)


@lru_cache
def narrowed(passes: tuple[Pass, ...], max_change: float) -> list[Pass]:
    """Without the speeds beyond `max_change`, and without the passes that this leaves none."""
    kept, limit = [], max_change + _SPARE_CHANGE + 1e-9 if max_change else 0
    for plan in passes:
        speeds = [
            (tempo, pitch)
            for tempo, pitch in plan.speeds
            if max(abs(tempo - 1) + plan.leeway[0], abs(pitch - 1) + plan.leeway[1]) <= limit
        ]
        if speeds or not plan.any_speed:
            kept.append(replace(plan, speeds=speeds))
    return kept
