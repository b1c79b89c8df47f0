"""A clip's pairs of peaks, and how much each is to be doubted."""

from typing import NamedTuple

import numpy as np

from earmark.fingerprint.pairs import Pairs, choose_pairs
from earmark.fingerprint.parameters import Parameters
from earmark.fingerprint.peaks import Peaks
from earmark.matching.parameters import QUERY
from earmark.support.arrays import Floats, Ints
from earmark.support.jit import kernel

# A kernel cannot read `QUERY` itself, which holds dataclasses.
_LEAST_FAINTNESS = QUERY.least_faintness


class Pairing(NamedTuple):
    peaks: Peaks
    pairs: Pairs
    doubt: Floats
    """How unlikely each pair is to be one that the song has stored."""


def pairing_of(peaks: Peaks, contrast: Floats, parameters: Parameters, fan_out: int) -> Pairing:
    pairs = choose_pairs(peaks, parameters, fan_out)
    clearest_first = np.argsort(-contrast[peaks.t, peaks.f])
    return Pairing(peaks, pairs, _doubt(pairs.first, pairs.second, clearest_first))


@kernel
def _doubt(first: Ints, second: Ints, clearest_first: Ints) -> Floats:
    """Return how unlikely each pair is to be a stored one, as positive float32 of shape (pairs,).

    Peaks of high contrast outlast noise, and a song stores only each peak's first few partners. So
    the doubt is the first peak's `_faintness`, times the square root of the second's, times the
    pair's rank among those of its first peak, from 1.

    `first` and `second` are the numbers of each pair's peaks, as in `Pairs`. `clearest_first` has
    the numbers of all peaks, in order of falling contrast.
    """
    faintness_as_first = _faintness(first, clearest_first)
    faintness_as_second = np.sqrt(_faintness(second, clearest_first))
    doubt = np.empty(len(first), np.float32)
    partner_rank = 0
    for i in range(len(first)):
        partner_rank = partner_rank + 1 if i and first[i] == first[i - 1] else 1
        doubt[i] = faintness_as_first[first[i]] * faintness_as_second[second[i]] * partner_rank
    return doubt


@kernel
def _faintness(used: Ints, clearest_first: Ints) -> Floats:
    """Return for each peak the share of `used` that is clearer, as float32 of shape (peaks,).

    `used` has one peak's number for each pair. `clearest_first` has the numbers of all peaks, in
    order of falling contrast. A peak's own uses count half, and `QUERY.least_faintness` is added.
    """
    uses = np.zeros(len(clearest_first), np.int32)
    for peak in used:
        uses[peak] += 1
    faintness = np.empty(len(uses), np.float32)
    clearer_uses = 0
    for peak in clearest_first:
        faintness[peak] = (clearer_uses + uses[peak] / 2) / len(used) + _LEAST_FAINTNESS
        clearer_uses += uses[peak]
    return faintness
