"""From measurements to the odds of a false answer."""

from math import exp, log

from earmark.matching.verify import Verification


def merit(check: Verification, lead: float) -> float:
    return check.z + 6 * check.recall - 3 * check.clarity + 2.5 * log(lead)


def confidence(merit: float, any_speed: bool, hours: float, pieces: int) -> float:
    return exp(-5e-4 * exp(min(50, 8.5 + any_speed - merit)))
