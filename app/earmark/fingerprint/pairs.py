"""Turns peaks into hashes, by pairing each peak with a few in the target zone after it.

This is the combinatorial hashing of Wang's method, which Shazam made known.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from earmark.fingerprint.parameters import Parameters
from earmark.fingerprint.peaks import Peaks
from earmark.support.arrays import Ints, Mask
from earmark.support.jit import kernel


class Hashes(NamedTuple):
    """Pairs of peaks, in order of `t1`. Each array has the shape (hashes,).

    The first peak is at frame `t1` and bin `f1`. The second is `dt` frames later, at bin `f2`.
    """

    f1: Ints
    f2: Ints
    t1: Ints
    dt: Ints

    def where(self, keep: Mask | slice) -> "Hashes":
        return Hashes(*(column[keep] for column in self))

    @staticmethod
    def join(parts: Iterable["Hashes"]) -> "Hashes":
        none = Hashes(*np.empty((4, 0), np.int32))
        return Hashes(*map(np.concatenate, zip(none, *parts, strict=True)))


class Pairs(NamedTuple):
    """The indices of the two peaks that each hash joins. A peak's best partner comes first."""

    first: Ints
    second: Ints

    def hashes(self, peaks: Peaks) -> Hashes:
        (first, second) = self
        (t, f, _) = peaks
        t1 = t.take(first)
        return Hashes(f1=f.take(first), f2=f.take(second), t1=t1, dt=t.take(second) - t1)


def pair_peaks(peaks: Peaks, parameters: Parameters, fan_out: int) -> Hashes:
    return choose_pairs(peaks, parameters, fan_out).hashes(peaks)


def choose_pairs(peaks: Peaks, parameters: Parameters, fan_out: int) -> Pairs:
    """Pair each peak with up to `fan_out` in its target zone: the strongest, or the earliest."""
    t, f, strength = peaks
    by_strength = parameters.pair_by == "strength"
    preference = np.argsort(-strength, kind="stable") if by_strength else np.arange(len(t))
    zone = parameters.min_dt, parameters.max_dt, parameters.max_df
    targets = _choose_targets(t, f, preference, fan_out, *zone)
    taken = targets >= 0
    return Pairs(np.repeat(np.arange(len(t)), taken.sum(axis=1)), targets[taken])


@kernel
def _choose_targets(
    t: Ints, f: Ints, preference: Ints, fan_out: int, min_dt: int, max_dt: int, max_df: int
) -> Ints:
    """Return the numbers of each peak's partners, as int32 of shape (peaks, fan_out), -1 for none.

    `t` (frames, ascending) and `f` (bins) are int32 of shape (peaks,). `preference` has the peaks'
    numbers, the most wanted partner first. Each in turn is offered to the anchors that lie from
    `min_dt` to `max_dt` frames before it, and within `max_df` bins.
    """
    targets = np.full((len(t), fan_out), -1, np.int32)
    taken = np.zeros(len(t), np.int32)
    for target in preference:
        anchor = target - 1
        while anchor >= 0 and t[target] - t[anchor] <= max_dt:
            in_zone = (t[target] - t[anchor] >= min_dt) & (abs(f[target] - f[anchor]) <= max_df)
            if in_zone & (taken[anchor] < fan_out):
                targets[anchor, taken[anchor]] = target
                taken[anchor] += 1
            anchor -= 1
    return targets
