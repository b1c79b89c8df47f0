"""Where along an alignment two recordings differ.

Processing moves peaks a little and changes which are the strongest, so many peaks of the very same
recording find no partner. But it seldom makes a strong peak vanish. Other sound does, many times
in a row. A peak is sought in the other's spectrogram, or, if only that is left, among its peaks.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import permutations
from typing import NamedTuple

import numpy as np

from earmark.fingerprint.parameters import Parameters
from earmark.fingerprint.peaks import Peaks
from earmark.fingerprint.spectrogram import Spectrogram
from earmark.index.segment import SongPeaks
from earmark.matching.alignment import Alignment
from earmark.matching.clip import Clip
from earmark.matching.runs import surplus_runs
from earmark.matching.verify import coincide
from earmark.support.arrays import Ints, Mask

# In nepers: a point's contrast, less how far it lies below its highest neighbour.
_PRESENT, _ABSENT = 0.3, -1.0
_NEIGHBOUR_FRAMES, _NEIGHBOUR_BINS = 2, 4
# Stations cut the bass.
_LOWEST_HZ = 200
FULLY_ABSENT = 255


class Test(NamedTuple):
    allowance: float
    """The share of the peaks' weight that may be absent without adding up to a difference."""
    least_surplus: float


# A song's peaks in a spectrogram. A heavily compressed station reaches a third of this surplus, and
# a second of other words mostly four times as much.
VANISHED = Test(allowance=0.15, least_surplus=2.5)
# The most prominent peaks in a voice's band, among a song's. A voice hides few of the music's.
TALKED_OVER = Test(allowance=0.35, least_surplus=4.5)
_VOICE_HERTZ, _PROMINENT_PER_SECOND = (190, 780), 6

# For two lists of peaks. Few have a partner where sound is muted or replaced.
_REPLACED = Test(allowance=0.6, least_surplus=5.5)
# Another voice or instrument puts its strong peaks in the place of the first one's.
_OTHER_VOICE, _OTHER_INSTRUMENT = Test(0.33, 5.5), Test(0.5, 6.0)
# A quiet one adds a few for long, to one side. An encoder costs both sides alike, so for these the
# other side's losses are taken off. Codecs spare a voice's band, and most of all its lower half.
_LOW_VOICE_ADDED, _VOICE_ADDED, _INSTRUMENT_ADDED = Test(0.05, 4.5), Test(0.05, 6.5), Test(0.2, 6.0)
_LOW_VOICE_HERTZ, _OTHER_SIDES_WEIGHT = (187, 468), 1.5
_STRONG_PAIRINGS, _STRONGER_PAIRINGS, _STRONGEST_PAIRINGS = 2, 3, 4


class Difference(NamedTuple):
    """In frames."""

    start: float
    stop: float


class AbsenceTally(NamedTuple):
    """For some short stretches, in order: their frames, and their peaks' weight."""

    starts: np.ndarray
    stops: np.ndarray
    weight: np.ndarray
    absent: np.ndarray
    """The part of that weight which the other recording lacks."""

    def where(self, keep: np.ndarray) -> "AbsenceTally":
        return AbsenceTally(*(column[keep] for column in self))

    def joined(self, other: "AbsenceTally") -> "AbsenceTally":
        both = AbsenceTally(*map(np.concatenate, zip(self, other, strict=True)))
        return both.where(np.argsort(both.starts, kind="stable"))


def differences(tally: AbsenceTally, test: Test) -> list[Difference]:
    gains = (tally.absent - test.allowance * tally.weight).astype(np.float64)
    runs = surplus_runs(gains, test.least_surplus, test.least_surplus)
    return [Difference(float(tally.starts[x.first]), float(tally.stops[x.last])) for x in runs]


def in_clip(clip: Clip, alignment: Alignment) -> list[Difference]:
    """Where the clip lacks the aligned song's peaks."""
    t, f, weights = alignment.expected_peaks(range(clip.frames))
    absence = absence_map(clip.spectrogram(), range(clip.frames), clip.parameters)
    rows, columns = np.rint(t).astype(int), np.rint(f).astype(int)
    absent = absence[rows, columns.clip(max=clip.parameters.bins - 1)] / FULLY_ABSENT
    return differences(AbsenceTally(t, t + 1, weights, weights * absent), VANISHED)


def between_peaks(
    ours: SongPeaks, alignment: Alignment, frames: range, parameters: Parameters
) -> list[Difference]:
    """Where, within those of our frames, we differ from the aligned song."""
    around = range(frames.start - 2, frames.stop + 2)
    (t, f, _), theirs = alignment.expected_peaks(around), alignment.song_peaks(around)
    has_partner, is_partner, _ = coincide(t, f, ours.t, ours.f, _NEIGHBOUR_BINS + 0.5)
    sides = []
    for peaks, times, is_present in (ours, ours.t, is_partner), (theirs, t, has_partner):
        tally = AbsenceTally(
            times, times + 1, np.ones(len(times)), (~is_present).astype(np.float64)
        )
        kinds = (
            True,
            (peaks.pairings >= _STRONGER_PAIRINGS)
            & _in_band(peaks.f, _LOW_VOICE_HERTZ, parameters),
            (peaks.pairings >= _STRONG_PAIRINGS) & _in_band(peaks.f, _VOICE_HERTZ, parameters),
            peaks.pairings >= _STRONGEST_PAIRINGS,
        )
        within = (frames.start <= times) & (times < frames.stop)
        sides.append([tally.where(within & kind) for kind in kinds])
    every, low_voices, voices, strongest = zip(*sides, strict=True)
    added = [
        *_one_sided(low_voices, _LOW_VOICE_ADDED),
        *_one_sided(voices, _VOICE_ADDED),
        *_one_sided(strongest, _INSTRUMENT_ADDED),
        *(x for side in voices for x in differences(side, _OTHER_VOICE)),
        *(x for side in strongest for x in differences(side, _OTHER_INSTRUMENT)),
    ]
    # One drumbeat can hold that many peaks.
    found = [x for x in added if x.stop - x.start >= parameters.context_frames]
    found += differences(AbsenceTally.joined(*every), _REPLACED)
    return merged(found, gap=parameters.context_frames)


def _one_sided(sides: Sequence[AbsenceTally], test: Test) -> Iterator[Difference]:
    for side, other in permutations(sides):
        losses = other._replace(weight=0 * other.weight, absent=-_OTHER_SIDES_WEIGHT * other.absent)
        yield from differences(side.joined(losses), test)


def merged(found: Iterable[tuple[float, float]], gap: float) -> list[Difference]:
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


def prominent_peaks(clip: Clip) -> Peaks:
    peaks = clip.peaks(replace(clip.parameters.density, peaks_per_second=_PROMINENT_PER_SECOND))
    return peaks.where(_in_band(peaks.f, _VOICE_HERTZ, clip.parameters))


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


def _in_band(bins: Ints, band: tuple[int, int], parameters: Parameters) -> Mask:
    (lowest, highest), hertz = band, bins * parameters.sample_rate / parameters.window
    return (lowest <= hertz) & (hertz < highest)


def _sliding_max(values: np.ndarray, count: int) -> np.ndarray:
    """Over as many rows as leave `count`."""
    highest = values[:count].copy(order="K")
    for first in range(1, len(values) - count + 1):
        np.maximum(highest, values[first : first + count], out=highest)
    return highest
