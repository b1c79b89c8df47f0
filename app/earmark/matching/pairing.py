"""A clip's pairs of peaks, and how much each is to be doubted."""

from typing import NamedTuple

import numpy as np

from earmark.fingerprint.pairs import Pairs, choose_pairs
from earmark.fingerprint.parameters import Parameters
from earmark.fingerprint.peaks import Peaks
from earmark.support.arrays import Floats, Ints
from earmark.support.jit import kernel


class Pairing(NamedTuple):
    peaks: Peaks
    pairs: Pairs
    doubt: Floats
    """How unlikely each pair is to be one that the song has stored."""


def pairing_of(peaks: Peaks, contrast: Floats, parameters: Parameters, fan_out: int) -> Pairing:
    pairs = choose_pairs(peaks, parameters, fan_out)
    return Pairing(peaks, pairs, _doubt(*pairs, np.argsort(-contrast[peaks.t, peaks.f])))


@kernel
def _doubt(first: Ints, second: Ints, clearest_first: Ints) -> Floats:
    """Peaks of high contrast outlast noise, and a song stores only each peak's first partners."""
    as_first = _faintness(first, clearest_first)
    as_second = np.sqrt(_faintness(second, clearest_first))
    doubt, partner = np.empty(len(first), np.float32), 0
    for i in range(len(first)):
        partner = partner + 1 if i and first[i] == first[i - 1] else 1
        doubt[i] = as_first[first[i]] * as_second[second[i]] * partner
    return doubt


@kernel
def _faintness(ends: Ints, clearest_first: Ints) -> Floats:
    """For each peak, about the share of `ends` that are clearer peaks; but never 0."""
    uses = np.zeros(len(clearest_first), np.int32)
    for peak in ends:
        uses[peak] += 1
    faintness, clearer = np.empty(len(uses), np.float32), 0
    for peak in clearest_first:
        faintness[peak] = (clearer + uses[peak] / 2) / len(ends) + 0.05
        clearer += uses[peak]
    return faintness
