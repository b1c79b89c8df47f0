"""Where along an alignment two recordings differ.

Processing moves peaks a little and changes which are the strongest, so many peaks of the very same
recording find no partner. But it seldom makes a strong peak vanish. Other sound does, many times
in a row. So a *difference* is a run of absent peaks that no allowance explains.

A peak is sought in the other recording's spectrogram or, if only they are left, among its peaks.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from earmark.fingerprint.parameters import Parameters
from earmark.fingerprint.peaks import Peaks
from earmark.fingerprint.spectrogram import Spectrogram
from earmark.index.segment import SongPeaks
from earmark.matching.alignment import Alignment
from earmark.matching.clip import Clip
from earmark.matching.parameters import DIFFERENCE, AbsenceTest
from earmark.matching.surplus import surplus_runs
from earmark.matching.verify import coincide
from earmark.support.arrays import Ints, Mask
from earmark.support.intervals import Interval, union

FULLY_ABSENT = 255
"""The value of an absence map where there surely is no peak."""


class AbsenceTally(NamedTuple):
    """The peaks of some short stretches, in order. Each array has the shape (stretches,)."""

    starts: np.ndarray
    stops: np.ndarray
    """Each stretch's frames."""
    weight: np.ndarray
    """The weight of its peaks."""
    absent: np.ndarray
    """The part of that weight which the other recording lacks."""

    def where(self, keep: np.ndarray) -> "AbsenceTally":
        return AbsenceTally(*(column[keep] for column in self))

    def joined(self, other: "AbsenceTally") -> "AbsenceTally":
        both = AbsenceTally(*map(np.concatenate, zip(self, other, strict=True)))
        return both.where(np.argsort(both.starts, kind="stable"))


def differences(tally: AbsenceTally, test: AbsenceTest) -> list[Interval[float]]:
    """Return the frames over which more peaks are absent than the test allows."""
    gains = (tally.absent - test.allowance * tally.weight).astype(np.float64)
    runs = surplus_runs(gains, least=test.least_surplus, max_deficit=test.least_surplus)
    return [Interval(float(tally.starts[run.first]), float(tally.stops[run.last])) for run in runs]


def differences_in_clip(clip: Clip, alignment: Alignment) -> list[Interval[float]]:
    """Return the clip's frames in which it lacks the aligned song's peaks."""
    t, f, weights = alignment.expected_peaks(range(clip.frames))
    absence = absence_map(clip.spectrogram(), range(clip.frames), clip.parameters)
    rows = np.rint(t).astype(int)
    columns = np.rint(f).astype(int).clip(max=clip.parameters.bins - 1)
    absent_share = absence[rows, columns] / FULLY_ABSENT
    return differences(AbsenceTally(t, t + 1, weights, weights * absent_share), DIFFERENCE.vanished)


class _Side(NamedTuple):
    """One song's peaks that the other song lacks, tallied for each kind of sound."""

    everything: AbsenceTally
    low_voice: AbsenceTally
    voice: AbsenceTally
    instruments: AbsenceTally


def differences_between_songs(
    ours: SongPeaks,
    alignment: Alignment,
    frames: Interval[int],
    parameters: Parameters,
    surplus_share: float = 1,
) -> list[Interval[float]]:
    """Return where, within those frames of our song, its peaks and the aligned song's differ.

    An added voice or instrument needs to reach only `surplus_share` of its usual surplus.
    """
    around = frames.widened(DIFFERENCE.neighbour_frames)
    theirs = alignment.song_peaks(around)
    their_t, their_f, _ = alignment.expected_peaks(around)
    theirs_are_shared, ours_are_shared, _ = coincide(
        their_t, their_f, ours.t, ours.f, DIFFERENCE.neighbour_bins + 0.5
    )
    our_side = _side_of(ours, ours.t, ours_are_shared, frames, parameters)
    their_side = _side_of(theirs, their_t, theirs_are_shared, frames, parameters)
    extra_sound = [
        *_extra_sound(our_side, their_side, surplus_share),
        *_extra_sound(their_side, our_side, surplus_share),
    ]
    # One drumbeat can hold enough peaks for those tests, but does not last.
    found = [stretch for stretch in extra_sound if stretch.length >= parameters.context_frames]
    found += differences(our_side.everything.joined(their_side.everything), DIFFERENCE.replaced)
    return union(found, gap=parameters.context_frames)


def _side_of(
    peaks: SongPeaks, t: np.ndarray, is_shared: Mask, frames: Interval[int], parameters: Parameters
) -> _Side:
    """Tally one song's peaks, which lie at the frames `t` of ours."""
    tally = AbsenceTally(t, t + 1, np.ones(len(t)), (~is_shared).astype(np.float64))
    is_within = (frames.start <= t) & (t < frames.stop)

    def strong_peaks(least_pairings: int, is_in_band: Mask | bool = True) -> AbsenceTally:
        return tally.where(is_within & is_in_band & (peaks.pairings >= least_pairings))

    is_low_voice = _in_band(peaks.f, DIFFERENCE.low_voice_hz, parameters)
    is_voice = _in_band(peaks.f, DIFFERENCE.voice_hz, parameters)
    return _Side(
        everything=tally.where(is_within),
        low_voice=strong_peaks(DIFFERENCE.low_voice_pairings, is_low_voice),
        voice=strong_peaks(DIFFERENCE.voice_pairings, is_voice),
        instruments=strong_peaks(DIFFERENCE.instrument_pairings),
    )


def _extra_sound(side: _Side, other: _Side, surplus_share: float) -> Iterator[Interval[float]]:
    """Yield the frames in which one song has a voice or an instrument that the other lacks."""
    for tally, test in (
        (side.voice, DIFFERENCE.other_voice),
        (side.instruments, DIFFERENCE.other_instrument),
        (_less(side.low_voice, other.low_voice), DIFFERENCE.low_voice_added),
        (_less(side.voice, other.voice), DIFFERENCE.voice_added),
        (_less(side.instruments, other.instruments), DIFFERENCE.instrument_added),
    ):
        yield from differences(
            tally, test._replace(least_surplus=surplus_share * test.least_surplus)
        )


def _less(tally: AbsenceTally, other: AbsenceTally) -> AbsenceTally:
    """Count the other side's absent peaks against a tally, as an encoder costs both sides alike."""
    absent = -DIFFERENCE.other_sides_weight * other.absent
    return tally.joined(other._replace(weight=0 * other.weight, absent=absent))


def prominent_peaks(clip: Clip) -> Peaks:
    """Return those of a clip's few strongest peaks in each second that lie in a voice's band."""
    density = replace(clip.parameters.density, peaks_per_second=DIFFERENCE.prominent_per_second)
    peaks = clip.peaks(density)
    return peaks.where(_in_band(peaks.f, DIFFERENCE.voice_hz, clip.parameters))


def absence_map(spectrogram: Spectrogram, frames: range, parameters: Parameters) -> np.ndarray:
    """Return how surely there is no peak at each point of those frames.

    The result is uint8 of shape (frames, bins), from 0 for a clear peak up to `FULLY_ABSENT`.
    """
    level = spectrogram.level[frames.start : frames.stop]
    contrast = spectrogram.contrast[frames.start : frames.stop]
    frame_reach, bin_reach = DIFFERENCE.neighbour_frames, DIFFERENCE.neighbour_bins
    rows = np.arange(frames.start - frame_reach, frames.stop + frame_reach)
    padded = spectrogram.level.take(rows, axis=0, mode="clip")
    padded = np.pad(padded, ((0, 0), (bin_reach, bin_reach)), "edge")
    highest_nearby = _sliding_max(_sliding_max(padded, len(level)).T, parameters.bins).T
    present, absent = DIFFERENCE.present_nepers, DIFFERENCE.absent_nepers
    share = (present - contrast + highest_nearby - level) / (present - absent)
    share[:, : DIFFERENCE.lowest_hz * parameters.window // parameters.sample_rate] = 0
    return np.ascontiguousarray(FULLY_ABSENT * share.clip(0, 1), np.uint8)


def _in_band(bins: Ints, band_hz: tuple[int, int], parameters: Parameters) -> Mask:
    lowest, highest = band_hz
    hertz = bins * parameters.sample_rate / parameters.window
    return (lowest <= hertz) & (hertz < highest)


def _sliding_max(values: np.ndarray, row_count: int) -> np.ndarray:
    """Return the maximum over a sliding window of rows, which is so wide that `row_count` fit."""
    highest = values[:row_count].copy(order="K")
    for first in range(1, len(values) - row_count + 1):
        np.maximum(highest, values[first : first + row_count], out=highest)
    return highest
