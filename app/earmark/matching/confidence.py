"""Turning a candidate's measurements into the chance that it is no false answer.

The measurements add up to one number, the *merit*. The best of many wrong candidates has a merit
with a Gumbel distribution, as extreme values do, and the confidence is that distribution's value.
"""

from math import exp, log, sqrt
from typing import NamedTuple

from earmark.matching.alignment import Alignment
from earmark.matching.parameters import CONFIDENCE, MERIT, REPLAY, ConfidenceModel
from earmark.matching.verify import Verification

# It keeps `exp` from overflowing, where the confidence is 0 anyway.
_MAX_EXPONENT = 20


class ClipKind(NamedTuple):
    """What bears on how easily a clip resembles other music: clear and short ones do more."""

    clarity: float
    frames: int

    @property
    def clearness(self) -> float:
        """The clarity on a scale from 0 for mere noise to 1 for a clean recording."""
        noisy, clean = CONFIDENCE.noisy_clarity, CONFIDENCE.clean_clarity
        return min(max((self.clarity - noisy) / (clean - noisy), 0), 1)

    @property
    def shortness(self) -> float:
        """The natural logarithm of how many times shorter than 10 s the clip is."""
        frames = min(max(self.frames, CONFIDENCE.fewest_frames), CONFIDENCE.most_frames)
        return log(CONFIDENCE.usual_frames / frames)


def merit_of(check: Verification, votes: int, background_votes: int) -> float:
    """Sum up a candidate. `background_votes` are those of the weakest, and show chance's level."""
    evidence = check.z / (1 + MERIT.ambiguity_weight * max(check.ambiguity - 1, 0))
    # A count's square root has the same variance, however large the count.
    vote_lead = min(sqrt(votes) - sqrt(background_votes), MERIT.max_vote_lead)
    recall = check.fidelity * check.peaks / (check.peaks + MERIT.recall_damping_peaks)
    return evidence + vote_lead + MERIT.recall_weight * recall**2


def may_be_replayed(check: Verification, alignment: Alignment) -> bool:
    """Return whether a match looks like the song's theme, played again at another tempo."""
    has_other_tempo = abs(alignment.tempo - 1) > REPLAY.min_tempo_change
    is_in_its_key = abs(alignment.pitch - 1) < REPLAY.max_pitch_change
    is_faint = check.fidelity < REPLAY.max_fidelity and check.z < REPLAY.max_z
    return has_other_tempo and is_in_its_key and is_faint and check.clarity > REPLAY.min_clarity


def confidence(
    merit: float,
    kind: ClipKind,
    *,
    any_speed: bool,
    hours: float,
    sections: int,
    model: ConfidenceModel = CONFIDENCE,
) -> float:
    """Return the chance that an unknown clip of this kind reaches this merit with no song.

    `any_speed` says whether the pass tried other speeds, `hours` is the catalogue's length, and
    `sections` the number in which the clip voted. Each gives chance more tries.
    """
    steps = rarity(merit, kind, model)
    discount = model.any_speed_discount if any_speed else model.unchanged_discount
    steps -= discount * min(kind.clearness / model.music_clearness, 1) * max(steps - model.rare, 0)
    chances = sections * max(hours / model.measured_hours, 1) ** model.size_exponent
    chances *= model.any_speed_chances if any_speed else model.unchanged_chances
    return exp(-chances * exp(min(-steps, _MAX_EXPONENT)))


def rarity(merit: float, kind: ClipKind, model: ConfidenceModel) -> float:
    """Return a merit on the standard Gumbel scale, where each step is rarer by a factor of e."""
    location = (
        model.location
        + model.location_per_clearness * kind.clearness
        + model.location_per_shortness * kind.shortness
    )
    scale = model.scale + model.scale_per_clearness * kind.clearness
    return (merit - location) / scale
