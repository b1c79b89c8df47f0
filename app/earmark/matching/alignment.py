"""Laying a song over a clip, and finding the place and speed at which it fits best.

A fit is a matched filter: it sums the clip's evidence at the points where the song has peaks. Votes
give a rough alignment, and a grid search around that finds the highest sum.
"""

from math import ceil, floor, sqrt
from typing import NamedTuple, Protocol

import numpy as np

from earmark.index.segment import SongPeaks, weights_of
from earmark.matching.evidence import MARGIN, Evidence
from earmark.matching.parameters import FIT
from earmark.support.arrays import Floats, Ints
from earmark.support.intervals import Interval
from earmark.support.jit import also_in_kernels, kernel


def _ratios_within(change: float, count: int) -> Floats:
    return np.linspace(1 - change, 1 + change, count, dtype=np.float32)


_UNCHANGED = np.ones(1, np.float32)
_POLISH_RATIOS = _ratios_within(FIT.polish_change, FIT.polish_count)
_UNNOTICED_TEMPOS = _ratios_within(FIT.unnoticed_change, FIT.unnoticed_tempo_count)
_UNNOTICED_PITCHES = _ratios_within(FIT.unnoticed_change, FIT.unnoticed_pitch_count)


class IndexedSong(Protocol):
    @property
    def id(self) -> int: ...

    @property
    def frames(self) -> int:
        """The song's length, rounded up by as much as 4 s."""

    def peaks_between(self, start: int, stop: int) -> SongPeaks:
        """Return the song's peaks from frame `start` up to `stop`."""


class Alignment(NamedTuple):
    """How a song lies over a clip.

    The clip's frame t is the song's frame `offset + t * tempo`, and the clip's bin f is the song's
    bin `f / pitch`. So both ratios are above 1 for a clip that is faster and higher than the song.
    """

    song: IndexedSong
    offset: float
    tempo: float = 1.0
    pitch: float = 1.0

    def song_frame(self, clip_frame: float) -> float:
        return self.offset + clip_frame * self.tempo

    def clip_frame(self, song_frame: float) -> float:
        return (song_frame - self.offset) / self.tempo

    def song_peaks(self, frames: range | Interval[int]) -> SongPeaks:
        """Return the song's peaks that fall within those frames of the clip, as it stores them."""
        first = self.song_frame(frames.start)
        last = self.song_frame(frames.stop - 1)
        return self.song.peaks_between(ceil(first), floor(last) + 1)

    def expected_peaks(self, frames: range | Interval[int]) -> tuple[Floats, Floats, Floats]:
        """Return the clip's frames and bins at which those peaks should be, and their weights."""
        peaks = self.song_peaks(frames)
        return (peaks.t - self.offset) / self.tempo, peaks.f * self.pitch, peaks.weights


class Fit(NamedTuple):
    z: float
    """The evidence at the song's peaks, in standard deviations of what chance gives."""
    alignment: Alignment


@also_in_kernels
def z_score(total: float, power: float) -> float:
    """Return a weighted sum of evidence in standard deviations of what chance gives.

    `power` is the sum of the weights' squares, which is about the number of peaks.
    """
    return total / sqrt(power + FIT.damping_power)


def fit_offset(evidence: Evidence, guess: Alignment, section: range) -> Fit:
    """Return the best fit near the guess's offset, at the guess's speed."""
    return _best_near(evidence, guess, section)


def fit_tempo(
    evidence: Evidence, guess: Alignment, section: range, change: float = FIT.small_change
) -> Fit:
    """Try every tempo within `change` of 1, and every offset that the votes may have drifted to."""
    tempos = _ratios_within(change, 2 * round(change / FIT.speed_step) + 1)
    reach_frames = FIT.tempo_reach_frames + change * len(section) / 2
    factors = tempos / np.float32(guess.tempo)
    return _best_near(evidence, guess, section, tempos=factors, reach_frames=reach_frames)


def fit_speed(evidence: Evidence, guess: Alignment, section: range, change: float) -> Fit:
    """Find the true tempo and pitch, from a guess that may hold for only a moment or the bass."""
    # The wide search leaves out the peaks near the clip's ends, so it only guides the narrow one.
    starts = [guess, fit_tempo(evidence, guess, section, change).alignment]
    reach = FIT.unnoticed_reach_frames
    fits = (
        _best_near(evidence, start, section, tempos=_UNNOTICED_TEMPOS, reach_frames=reach)
        for start in starts
    )
    in_tempo = max(fits, key=lambda fit: fit.z).alignment
    in_tune = _best_near(evidence, in_tempo, section, pitches=_UNNOTICED_PITCHES).alignment
    return polish(evidence, in_tune, section)


def polish(evidence: Evidence, guess: Alignment, section: range) -> Fit:
    """Refine the pitch, and then the tempo, of a guess that is nearly right."""
    in_tune = _best_near(evidence, guess, section, pitches=_POLISH_RATIOS).alignment
    return _best_near(evidence, in_tune, section, tempos=_POLISH_RATIOS)


def spread_at_wrong_offsets(evidence: Evidence, t: Floats, f: Floats, weights: Floats) -> float:
    """Return the standard deviation of the sum at some points, as they move by up to a second."""
    far = FIT.ambiguity_far_frames * evidence.steps
    near = FIT.ambiguity_near_frames * evidence.steps
    totals = _sums(
        evidence.values,
        evidence.steps,
        t.astype(np.float32),
        np.rint(f).astype(np.int32),
        weights,
        pivot=0,
        tempo=np.float32(1),
        pitch=np.float32(1),
        reach=far,
    )
    return float(np.concatenate([totals[: far - near], totals[far + near + 1 :]]).std())


def _best_near(
    evidence: Evidence,
    guess: Alignment,
    section: range,
    *,
    tempos: Floats = _UNCHANGED,
    pitches: Floats = _UNCHANGED,
    reach_frames: float = FIT.offset_reach_frames,
) -> Fit:
    """Return the best fit, with the guess's tempo and pitch multiplied by each of those factors."""
    t, f, pairings = guess.song_peaks(section)
    z, offset, tempo, pitch = _grid_search(
        evidence.values,
        evidence.steps,
        t,
        f,
        pairings,
        guess=(guess.offset, guess.tempo, guess.pitch),
        pivot=(section.start + section.stop) // 2,
        tempo_factors=tempos,
        pitch_factors=pitches,
        reach=ceil(reach_frames * evidence.steps),
    )
    return Fit(z, Alignment(guess.song, offset, tempo, pitch))


@kernel
def _grid_search(
    values: Floats,
    steps: int,
    t: Ints,
    f: Ints,
    pairings: Ints,
    guess: tuple[float, float, float],
    pivot: int,
    tempo_factors: Floats,
    pitch_factors: Floats,
    reach: int,
) -> tuple[float, float, float, float]:
    """Try each tempo, pitch and nearby offset, and return the best as (z, offset, tempo, pitch).

    Args:
        values: An `Evidence`'s values: float32 of shape (bins, time steps).
        steps: Its time steps in a frame.
        t, f, pairings: The song's peaks, as in `SongPeaks`: int32 of shape (peaks,).
        guess: The offset, tempo and pitch to start from, as in `Alignment`.
        pivot: The clip's frame that stays in place as the tempo changes.
        tempo_factors, pitch_factors: The float32 ratios by which the guess's are multiplied.
        reach: How far the song is moved each way, in time steps.
    """
    offset, tempo, pitch = guess
    # A whole frame, or an unchanged tempo would round every peak the same way.
    song_pivot = round(offset + pivot * tempo)
    frames_from_pivot = (t - song_pivot).astype(np.float32)
    weights = weights_of(pairings)
    best = -np.inf, 0.0, tempo, pitch
    for tried_tempo in tempo_factors * np.float32(tempo):
        for tried_pitch in pitch_factors * np.float32(pitch):
            totals = _sums(
                values, steps, frames_from_pivot, f, weights, pivot, tried_tempo, tried_pitch, reach
            )
            total, place = _apex(totals)
            if total > best[0]:
                best = total, place, np.float64(tried_tempo), np.float64(tried_pitch)
    total, place, tempo, pitch = best
    z = z_score(total, np.sum(weights * weights))
    clip_pivot = pivot + (place - reach) / steps
    return z, song_pivot - clip_pivot * tempo, tempo, pitch


@kernel
def _apex(values: Floats) -> tuple[float, float]:
    """Return the height and the fractional index of the maximum, by parabolic interpolation.

    `values` is float32 of shape (points,). A maximum at either end is returned as it is.
    """
    index = values.argmax()
    if not 0 < index < len(values) - 1:
        return np.float64(values[index]), np.float64(index)
    before, at, after = values[index - 1], values[index], values[index + 1]
    nudge = 0.5 * (after - before) / max(2 * at - before - after, 1e-9)
    return at + 0.25 * (after - before) * nudge, index + nudge


@kernel
def _sums(
    values: Floats,
    steps: int,
    t: Floats,
    f: Ints,
    weights: Floats,
    pivot: int,
    tempo: np.float32,
    pitch: np.float32,
    reach: int,
) -> Floats:
    """Return the weighted sum of the evidence at a song's peaks, for each of a range of delays.

    A peak is read at the clip's frame `pivot + t / tempo` and bin `f * pitch`, rounded to the
    nearest time step and bin. One that would leave the array at any delay is left out of all sums.

    Args:
        values: An `Evidence`'s values: float32 of shape (bins, time steps).
        steps: Its time steps in a frame.
        t: The peaks' times in the song's frames from the pivot: float32 of shape (peaks,).
        f: Their bins in the song: int32 of shape (peaks,).
        weights: Their weights: float32 of shape (peaks,).
        pivot: The clip's frame at which t is 0.
        tempo, pitch: The clip's ratios to the song's.
        reach: The largest delay, in time steps.

    Returns:
        Float32 of shape (2 * reach + 1,), for the delays from `-reach` through `reach`.
    """
    delay_count = 2 * reach + 1
    row_length = values.shape[1]
    totals = np.zeros(delay_count, np.float32)
    flat = values.ravel()
    for peak in range(len(t)):
        first_column = int((pivot + MARGIN + t[peak] / tempo) * steps + 0.5) - reach
        row = int(f[peak] * pitch + 0.5)
        if row < len(values) and 0 <= first_column <= row_length - delay_count:
            # Unsigned indices spare Numba's check for negative ones, so the loop is vectorised.
            start = np.uint64(row * row_length + first_column)
            weight = weights[peak]
            for delay in range(np.uint64(delay_count)):
                totals[delay] += weight * flat[start + delay]
    return totals
