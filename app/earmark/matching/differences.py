"""Where along an alignment two recordings differ.

Processing moves peaks a little and changes which are the strongest, so many peaks of the very same
recording find no partner. But it seldom makes a strong peak vanish. Other sound does, many times
in a row. A peak is sought in the other's spectrogram, or, if only that is left, among its peaks.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from earmark.fingerprint.parameters import Parameters
from earmark.fingerprint.spectrogram import Spectrogram
from earmark.index.segment import SongPeaks
from earmark.matching.alignment import Alignment
from earmark.matching.runs import surplus_runs
from earmark.matching.verify import coincide
from earmark.support.arrays import Mask

# The share of the peaks' weight that may be absent without adding up to a difference.
ALLOWANCE = 0.15
# In peaks of usual weight. A heavily compressed station reaches a third of this, and a second of
# other words mostly four times as much.
_LEAST_SURPLUS = 2.5
# In nepers: a point's contrast, less how far it lies below its highest neighbour.
_PRESENT, _ABSENT = 0.3, -1.0
_NEIGHBOUR_FRAMES, _NEIGHBOUR_BINS = 2, 4
# Stations cut the bass.
_LOWEST_HZ = 200
FULLY_ABSENT = 255


class _PeakTest(NamedTuple):
    """For when both recordings are only peaks. Each counts as 1."""

    hertz: tuple[float, float]
    least_pairings: int
    allowance: float
    least_surplus: float


# Few peaks are left where sound is muted or replaced. Both sides count together.
_REPLACED = _PeakTest((0, np.inf), least_pairings=0, allowance=0.6, least_surplus=5.5)
# A quiet voice or instrument adds a few strong peaks for long. Codecs spare a voice's band.
_ADDED = (
    _PeakTest((190, 780), least_pairings=2, allowance=0.13, least_surplus=5.5),
    _PeakTest((0, np.inf), least_pairings=4, allowance=0.3, least_surplus=6.0),
)


class Tally(NamedTuple):
    """For some short stretches, in order: their frames, and their peaks' weight."""

    starts: np.ndarray
    stops: np.ndarray
    weight: np.ndarray
    absent: np.ndarray
    """The part of that weight which the other recording lacks."""

    def where(self, keep: np.ndarray) -> "Tally":
        return Tally(*(column[keep] for column in self))

    def joined(self, other: "Tally") -> "Tally":
        both = Tally(*map(np.concatenate, zip(self, other, strict=True)))
        return both.where(np.argsort(both.starts, kind="stable"))


class Difference(NamedTuple):
    """In frames."""

    start: float
    stop: float


def differences(
    tally: Tally, allowance: float = ALLOWANCE, least: float = _LEAST_SURPLUS
) -> list[Difference]:
    gains = (tally.absent - allowance * tally.weight).astype(np.float64)
    runs = surplus_runs(gains, least, least)
    return [Difference(float(tally.starts[x.first]), float(tally.stops[x.last])) for x in runs]


def between_peaks(
    ours: SongPeaks, alignment: Alignment, frames: range, parameters: Parameters
) -> list[Difference]:
    """Where, within those of our frames, we differ from the aligned song."""
    around = range(frames.start - 2, frames.stop + 2)
    (t, f, _), pairings = alignment.expected_peaks(around), alignment.song_peaks(around).pairings
    has_partner, is_partner, _ = coincide(t, f, ours.t, ours.f, _NEIGHBOUR_BINS + 0.5)
    bin_hertz = parameters.sample_rate / parameters.window

    def tally(side: SongPeaks, is_present: Mask, test: _PeakTest) -> Tally:
        (lowest, highest), hertz = test.hertz, side.f * bin_hertz
        counts = (side.pairings >= test.least_pairings) & (lowest <= hertz) & (hertz < highest)
        counts &= (frames.start <= side.t) & (side.t < frames.stop)
        return Tally(side.t, side.t + 1, np.ones(len(side.t)), ~is_present).where(counts)

    sides = (ours, is_partner), (SongPeaks(t, f, pairings), has_partner)  # type: ignore[arg-type]
    own, theirs = (tally(*side, _REPLACED) for side in sides)
    found = differences(own.joined(theirs), _REPLACED.allowance, _REPLACED.least_surplus)
    for test, side in product(_ADDED, sides):
        added = differences(tally(*side, test), test.allowance, test.least_surplus)
        # One drumbeat can hold that many peaks.
        found += [x for x in added if x.stop - x.start >= parameters.context_frames]
    return merged(found, gap=parameters.context_frames)


def merged(found: list[Difference], gap: float) -> list[Difference]:
    """In order, and as one where no more than `gap` lies between them."""
    kept: list[Difference] = []
    for start, stop in sorted(found):
        if kept and start - kept[-1].stop <= gap:
            kept[-1] = Difference(kept[-1].start, max(kept[-1].stop, stop))
        else:
            kept.append(Difference(start, stop))
    return kept


def remainder(frames: range, found: list[Difference]) -> list[range]:
    """What those leave of the frames."""
    starts = [frames.start, *(max(round(x.stop), frames.start) for x in found)]
    stops = [*(min(round(x.start), frames.stop) for x in found), frames.stop]
    return list(filter(None, map(range, starts, stops)))


def absence_map(spectrogram: Spectrogram, frames: range, parameters: Parameters) -> np.ndarray:
    """Shape (frames, bins): how surely there is no peak at each point, up to `FULLY_ABSENT`."""
    level, contrast = (values[frames.start : frames.stop] for values in spectrogram)
    rows = np.arange(frames.start - _NEIGHBOUR_FRAMES, frames.stop + _NEIGHBOUR_FRAMES)
    around = spectrogram.level.take(rows, axis=0, mode="clip")
    around = np.pad(around, ((0, 0), (_NEIGHBOUR_BINS, _NEIGHBOUR_BINS)), "edge")
    highest = _sliding_max(_sliding_max(around, len(level)).T, parameters.bins).T
    share = (_PRESENT - contrast + highest - level) / (_PRESENT - _ABSENT)
    share[:, : _LOWEST_HZ * parameters.window // parameters.sample_rate] = 0
    return np.ascontiguousarray(FULLY_ABSENT * share.clip(0, 1), np.uint8)


def _sliding_max(values: np.ndarray, count: int) -> np.ndarray:
    """Over as many rows as leave `count`."""
    highest = values[:count].copy(order="K")
    for first in range(1, len(values) - count + 1):
        np.maximum(highest, values[first : first + count], out=highest)
    return highest
