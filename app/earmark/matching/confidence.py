"""From measurements to the chance of a false answer. The constants are fitted to real music."""

from math import exp, log

from earmark.matching.verify import Verification

# Over a catalogue of this size, unknown clips reach a merit m at a rate of (m / 3.9) ** -11.5.
_MEASURED_HOURS = 8
_USUAL_MERIT = 3.9
_TAIL_EXPONENT = 11.5
# Only the tallest bins are verified, so chance grows far more slowly than what is searched.
_SIZE_EXPONENT = 0.25
_ANY_SPEED_FACTOR = 4


def merit(check: Verification, lead: float) -> float:
    """One number for a candidate. `lead` is its votes over those of the weakest candidate."""
    # In steady noise chance scores are near normal. Clear or repetitive sound has a long tail,
    # from other music with the same notes or beat.
    spread = 0.25 + max(check.clarity, 0.5) + 0.15 * max(check.ambiguity - 1, 0)
    return 0.95 * check.z / spread + 8 * check.recall + 1.2 * log(min(lead, 4))


def confidence(merit: float, *, any_speed: bool, hours: float, pieces: int) -> float:
    """The chance that an unknown clip, searched in the same way, reaches this merit nowhere."""
    chances = pieces * max(hours / _MEASURED_HOURS, 1) ** _SIZE_EXPONENT
    chances *= _ANY_SPEED_FACTOR if any_speed else 1
    return exp(-chances * (max(merit, 1) / _USUAL_MERIT) ** -_TAIL_EXPONENT)
