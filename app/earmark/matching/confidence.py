"""From measurements to the chance of a false answer.

The constants are fitted to the best wrong candidates of 5,400 clips of real music, among 8 hours of
songs: clean, in noise, in rooms and under speech, and 1 to 12 s long.
"""

from math import exp, log, sqrt
from typing import NamedTuple

from earmark.matching.alignment import Alignment
from earmark.matching.verify import Verification

# The clarity of a clip that is all noise, and of a clean one; the frames of a usual clip, 10 s.
_NOISY, _CLEAN = 0.75, 1.75
_USUAL_FRAMES, _FEWEST_FRAMES, _MOST_FRAMES = 312, 24, 376
# Past one in a thousand, what matches a clear clip is seldom chance but music that is alike. That
# is more common, so each further step counts for less; all the more if any speed may line it up.
_RARE, _UNCHANGED_DISCOUNT, _ANY_SPEED_DISCOUNT = 7.3, 0.25, 0.55
_DENSE_MUSIC_CLEARNESS = 0.35

_MEASURED_HOURS = 8
# Only the tallest bins are verified, so chance grows far more slowly than what is searched.
_SIZE_EXPONENT = 0.25
# The false answers that a search may give are shared out: 75% to passes 1 and 2, 25% to pass 3.
_UNCHANGED_CHANCES, _ANY_SPEED_CHANCES = 1.45, 12

# A theme that is played again at another tempo, in its key and on its instruments, stays below this
# fidelity and z. A stretched recording that is as clear passes one of them, even under talk.
_REPLAYED_FIDELITY, _REPLAYED_Z, _REPLAYED_CLARITY = 0.35, 18, 1.1
_OTHER_TEMPO, _SAME_KEY = 0.05, 0.01
REPLAYED_CONFIDENCE = 0.9


class ClipKind(NamedTuple):
    """Of a clip. Clear sound more easily resembles other music, and so does a short stretch."""

    clarity: float
    frames: int


def merit(check: Verification, votes: int, background: int) -> float:
    """One number for a candidate. `background` is the votes of the weakest candidate."""
    # A steady beat fits at many offsets, so fitting at one says less.
    evidence = check.z / (1 + 0.25 * max(check.ambiguity - 1, 0))
    lead = min(sqrt(votes) - sqrt(background), 5)
    recall = check.fidelity * check.peaks / (check.peaks + 5)
    return evidence + lead + 18 * recall**2


def may_be_replayed(check: Verification, alignment: Alignment) -> bool:
    is_stretched = abs(alignment.tempo - 1) > _OTHER_TEMPO and abs(alignment.pitch - 1) < _SAME_KEY
    is_faint = check.fidelity < _REPLAYED_FIDELITY and check.z < _REPLAYED_Z
    return is_stretched and is_faint and check.clarity > _REPLAYED_CLARITY


def confidence(
    merit: float, kind: ClipKind, *, any_speed: bool, hours: float, sections: int
) -> float:
    """The chance that an unknown clip of this kind, searched alike, reaches this merit nowhere."""
    clearness = min(max((kind.clarity - _NOISY) / (_CLEAN - _NOISY), 0), 1)
    shortness = log(_USUAL_FRAMES / min(max(kind.frames, _FEWEST_FRAMES), _MOST_FRAMES))
    # The best of many wrong candidates has a Gumbel distribution.
    usual = 4.18 + 0.37 * clearness + 0.24 * shortness
    spread = 0.48 + 0.2 * clearness
    rarity = (merit - usual) / spread
    discount = _ANY_SPEED_DISCOUNT if any_speed else _UNCHANGED_DISCOUNT
    rarity -= discount * min(clearness / _DENSE_MUSIC_CLEARNESS, 1) * max(rarity - _RARE, 0)
    chances = sections * max(hours / _MEASURED_HOURS, 1) ** _SIZE_EXPONENT
    chances *= _ANY_SPEED_CHANCES if any_speed else _UNCHANGED_CHANCES
    return exp(-chances * exp(min(-rarity, 20)))
