"""The passes of a search, each more thorough than the last, with their tuned values.

Pass 1 finds clean clips, and pass 2 noisy ones. Pass 3 has several parts, for other speeds.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial

from earmark.matching.alignment import Alignment, Fit, fit_offset, fit_tempo
from earmark.matching.clip import Clip
from earmark.matching.evidence import Evidence
from earmark.matching.parameters import FIT, QUERY, VOTE
from earmark.matching.queries import as_stored, at_any_tempo, at_speeds, densely, in_tune
from earmark.matching.speeds import ratios, usual_speeds
from earmark.matching.vote import Candidate, Queries, Searchable, Speed
from earmark.models.matches import MAX_CHANGE

# Speeds are tried this far beyond the limit, so that a change right at it has one on either side.
_SPARE_CHANGE = 0.005
_ROUNDING_ERROR = 1e-9


@dataclass(frozen=True, kw_only=True, eq=False)
class Pass:
    number: int
    queries: Callable[[Clip, range, Sequence[Speed]], list[Queries]]
    """Turns a section of the clip into hashes to look up, at each of `speeds`."""
    fit: Callable[[Evidence, Alignment, range], Fit] = fit_offset
    """Refines a candidate's alignment."""
    shifts: tuple[float, ...] = QUERY.shifts
    """The shifts of the spectrograms on which candidates are verified."""
    budget: int
    """The postings that one query may read, in a catalogue of up to 1,000 songs."""
    candidates: int
    """How many of the tallest bins are fitted, for each section of the clip."""
    speeds: Sequence[Speed] = ()
    leeway: Speed = (0, 0)
    """How far beyond the tempo and the pitch of each speed the queries may reach."""
    long_shots: int = 1
    """How many songs are verified however little they promise."""
    places: int = 1
    """How many places in one song may be reported."""

    @property
    def any_speed(self) -> bool:
        return bool(self.speeds)

    def propose(self, clip: Clip, section: range, index: Searchable) -> list[Candidate]:
        """Return the candidates for one section of the clip, the most votes first."""
        growth = max(index.frames / VOTE.budgeted_frames, 1) ** VOTE.budget_growth
        queries = self.queries(clip, section, self.speeds)
        return index.vote(queries, budget=round(self.budget * growth), count=self.candidates)


# A clean clip has the song's own hashes, so a few rare ones suffice.
CLEAN = Pass(
    number=1,
    queries=as_stored,
    shifts=(0,),
    budget=10_000,
    candidates=12,
)
# Noise leaves few hashes, so the right bin may be only one of many tall ones.
NOISY = Pass(
    number=2,
    queries=densely,
    budget=600_000,
    candidates=200,
    long_shots=3,
)
# The clip's tuning leaves only whole semitones to try, from 7 down to 5 up. So few speeds can each
# be given a large budget, which a large catalogue needs.
_SEMITONES = [2 ** (semitones / 12) for semitones in range(-7, 6)]
TUNED = Pass(
    number=3,
    queries=partial(in_tune, hashes=5000),
    budget=50_000,
    candidates=40,
    speeds=[
        *((ratio, ratio) for ratio in _SEMITONES),
        *((1.0, ratio) for ratio in _SEMITONES if ratio != 1),
    ],
    leeway=(0.02, 0.02),
)
# Exact votes for the usual changes, of up to 10%, stand out even in a large catalogue.
CHANGED = Pass(
    number=3,
    queries=partial(at_speeds, hashes=700),
    budget=5_000,
    candidates=40,
    speeds=usual_speeds(0, FIT.small_change, FIT.speed_step),
)
# Larger changes keep fewer hashes intact, so more are tried.
EDITED = Pass(
    number=3,
    queries=partial(at_speeds, hashes=900),
    budget=4_500,
    candidates=40,
    speeds=usual_speeds(FIT.small_change, MAX_CHANGE + _SPARE_CHANGE, FIT.speed_step),
)
# Tempo and pitch that changed apart have too many combinations for exact votes. So only the pitch
# is tried, and the fit finds the tempo.
CHANGED_APART = Pass(
    number=3,
    queries=partial(at_any_tempo, hashes=500),
    fit=fit_tempo,
    budget=4_000,
    candidates=12,
    speeds=[(1.0, ratio) for ratio in (1.0, *ratios(0, FIT.small_change, step=0.005))],
    leeway=(FIT.small_change, 0),
)
# A video's music is often sped up under a voice, whose peaks then give most of the best hashes.
SPED_UP = Pass(
    number=3,
    queries=partial(at_speeds, hashes=2500),
    budget=12_000,
    candidates=20,
    speeds=[(tempo, pitch) for tempo, pitch in EDITED.speeds if tempo == pitch > 1],
)

PASSES = (CLEAN, NOISY, TUNED, CHANGED, EDITED, CHANGED_APART, SPED_UP)


@lru_cache
def narrowed(passes: tuple[Pass, ...], max_change: float) -> list[Pass]:
    """Return the passes without their speeds beyond `max_change`, and without any that has none."""
    limit = max_change + _SPARE_CHANGE + _ROUNDING_ERROR if max_change else 0
    kept = []
    for plan in passes:
        tempo_leeway, pitch_leeway = plan.leeway
        speeds = [
            (tempo, pitch)
            for tempo, pitch in plan.speeds
            if max(abs(tempo - 1) + tempo_leeway, abs(pitch - 1) + pitch_leeway) <= limit
        ]
        if speeds or not plan.any_speed:
            kept.append(replace(plan, speeds=speeds))
    return kept
