"""Telling a mistyped name from one that is merely unknown."""

import re
from collections.abc import Collection, Iterable
from difflib import SequenceMatcher

from earmark.errors import InvalidInputError
from earmark.support.text import storable

# This lets `limt` pass for `limit` and `stream` for `stream_id`, but not `date` for `rate`.
_LEAST_LIKENESS = 0.8
# A shorter name is too like too many others, such as the `t` or `v` that defeats a cache.
_FEWEST_LETTERS = 3
# Only so much of a name is compared and shown, as a request may hold one of any length.
_MOST_CHARACTERS = 100
# Each unknown name is compared with every known one, which a request must not make last long.
_MOST_UNKNOWN = 50


def unknown_names(given: Iterable[str], known: Collection[str]) -> list[str]:
    """Return the given names that are not known, and raise if one is a near miss of one that is.

    To ignore a mistyped filter would be to answer with everybody's records.
    """
    unknown = [storable(name[:_MOST_CHARACTERS]) for name in given if name not in known]
    if len(unknown) > _MOST_UNKNOWN:
        raise InvalidInputError(f"Over {_MOST_UNKNOWN} of the fields are unknown. Leave them out.")
    for name in unknown:
        likeness, meant = max(((_likeness(name, each), each) for each in known), default=(0, ""))
        if likeness >= _LEAST_LIKENESS:
            raise InvalidInputError(f"{name}: Is not a field. Did you mean {meant}?")
    return unknown


def _likeness(name: str, known: str) -> float:
    # Some clients write a list or a mapping as `song_id[]` or `metadata.client`.
    ours = _letters(re.split(r"[\[.]", name)[0])
    theirs = _letters(known)
    if sorted(ours) == sorted(theirs):
        return 1
    if min(len(ours), len(theirs)) < _FEWEST_LETTERS:
        return 0
    return SequenceMatcher(None, ours, theirs).ratio()


def _letters(name: str) -> str:
    return re.sub(r"[-_\s]", "", name.casefold())
