"""Laying a song over a clip, and finding the place and speed at which it fits best."""

from math import ceil, floor, sqrt
from typing import NamedTuple, Protocol

import numpy as np

from earmark.index.segment import SongPeaks, weights_of
from earmark.matching.evidence import MARGIN, Evidence
from earmark.support.arrays import Floats, Ints
from earmark.support.jit import also_in_kernels, kernel

# Up to this, tempo and pitch may have changed apart: 10%, and a little to spare.
SMALL_CHANGE = 0.105

_TEMPO_STEP = 0.007
_UNCHANGED = np.ones(1, np.float32)
_NEAR = np.linspace(0.995, 1.005, 11, dtype=np.float32)
_NEARBY_TEMPOS, _NEARBY_FRAMES = np.linspace(0.97, 1.03, 13, dtype=np.float32), 8
# Low notes can match through a change of pitch this large.
_UNNOTICED_PITCHES = np.linspace(0.97, 1.03, 21, dtype=np.float32)


class IndexedSong(Protocol):
    @property
    def id(self) -> int: ...

    @property
    def frames(self) -> int:
        """Its length, rounded up by as much as 4 s."""

    def peaks_between(self, start: int, stop: int) -> SongPeaks:
        """Its peaks, from frame `start` up to `stop`."""


class Alignment(NamedTuple):
    """The clip's frame t and bin f are the song's frame offset + t * tempo and bin f / pitch."""

    song: IndexedSong
    offset: float
    tempo: float = 1.0
    pitch: float = 1.0

    def song_peaks(self, stretch: range) -> SongPeaks:
        """The song's peaks within a stretch of the clip, in the song's frames and bins."""
        start, last = (self.offset + t * self.tempo for t in (stretch.start, stretch.stop - 1))
        return self.song.peaks_between(ceil(start), floor(last) + 1)

    def expected_peaks(self, stretch: range) -> tuple[Floats, Floats, Floats]:
        """The same peaks, where they should be in the clip, and their weights."""
        peaks = self.song_peaks(stretch)
        return (peaks.t - self.offset) / self.tempo, peaks.f * self.pitch, peaks.weights


class Fit(NamedTuple):
    z: float
    """The evidence at the song's peaks, in standard deviations of what chance gives."""
    alignment: Alignment


@also_in_kernels
def z_score(total: float, power: float) -> float:
    """Of weighted evidence. `power` is the sum of the weights' squares: about the peaks' count."""
    # The 10 keeps a handful of lucky peaks from passing for a match.
    return total / sqrt(power + 10)


def fit_offset(evidence: Evidence, guess: Alignment, section: range) -> Fit:
    return _best(evidence, guess, section, _UNCHANGED, _UNCHANGED, 1.5)


def fit_tempo(
    evidence: Evidence, guess: Alignment, section: range, change: float = SMALL_CHANGE
) -> Fit:
    """Try every tempo, and every offset that the votes could have drifted to under it."""
    tempos = np.linspace(
        1 - change, 1 + change, 2 * round(change / _TEMPO_STEP) + 1, dtype=np.float32
    )
    reach = 2 + change * len(section) / 2
    return _best(evidence, guess, section, tempos / np.float32(guess.tempo), _UNCHANGED, reach)


def fit_speed(evidence: Evidence, guess: Alignment, section: range, change: float) -> Fit:
    """From a fit that may hold for only a moment or the low notes."""
    # The wide search leaves out the peaks near the clip's ends, so it only guides the narrow one.
    guesses = [guess, fit_tempo(evidence, guess, section, change).alignment]
    fits = (
        _best(evidence, x, section, _NEARBY_TEMPOS, _UNCHANGED, _NEARBY_FRAMES) for x in guesses
    )
    guess = max(fits, key=lambda fit: fit.z).alignment
    guess = _best(evidence, guess, section, _UNCHANGED, _UNNOTICED_PITCHES, 1.5).alignment
    return polish(evidence, guess, section)


def polish(evidence: Evidence, guess: Alignment, section: range) -> Fit:
    guess = _best(evidence, guess, section, _UNCHANGED, _NEAR, 1.5).alignment
    return _best(evidence, guess, section, _NEAR, _UNCHANGED, 1.5)


def spread(evidence: Evidence, t: Floats, f: Floats, weights: Floats) -> float:
    """The standard deviation of the total at these points, when moved by up to a second."""
    reach, near = 30 * evidence.steps, 3 * evidence.steps
    points, same = (t.astype(np.float32), np.rint(f).astype(np.int32), weights), np.float32(1)
    totals = _sums(evidence.values, evidence.steps, *points, 0, same, same, reach)
    return float(np.concatenate([totals[: reach - near], totals[reach + near + 1 :]]).std())


def _best(
    evidence: Evidence,
    guess: Alignment,
    section: range,
    tempos: Floats,
    pitches: Floats,
    reach: float,
) -> Fit:
    """The best of `guess` with its tempo and pitch scaled, and moved by up to `reach` frames."""
    peaks, line = guess.song_peaks(section), (guess.offset, guess.tempo, guess.pitch)
    pivot, steps = (section.start + section.stop) // 2, evidence.steps
    z, *best = _best_line(
        evidence.values, steps, *peaks, line, pivot, tempos, pitches, ceil(reach * steps)
    )
    return Fit(z, Alignment(guess.song, *best))


@kernel
def _best_line(
    values: Floats,
    steps: int,
    t: Ints,
    f: Ints,
    pairings: Ints,
    guess: tuple[float, float, float],
    pivot: int,
    tempos: Floats,
    pitches: Floats,
    reach: int,
) -> tuple[float, float, float, float]:
    """Its z, offset, tempo and pitch."""
    offset, tempo, pitch = guess
    # A whole frame, or an unchanged tempo would round every peak the same way.
    song_pivot = round(offset + pivot * tempo)
    times, weights = (t - song_pivot).astype(np.float32), weights_of(pairings)
    best = -np.inf, 0.0, tempo, pitch
    for other_tempo in tempos * np.float32(tempo):
        for other_pitch in pitches * np.float32(pitch):
            totals = _sums(values, steps, times, f, weights, pivot, other_tempo, other_pitch, reach)
            total, delay = _apex(totals)
            if total > best[0]:
                best = total, delay, np.float64(other_tempo), np.float64(other_pitch)
    total, delay, tempo, pitch = best
    z = z_score(total, np.sum(weights * weights))
    return z, song_pivot - (pivot + (delay - reach) / steps) * tempo, tempo, pitch


@kernel
def _apex(values: Floats) -> tuple[float, float]:
    """The height and the place of the parabola through the maximum and its neighbours."""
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
    """Weighted totals of an `Evidence` at the points (pivot + t / tempo + delay, f * pitch).

    There is one for each delay, from -`reach` to `reach` steps.
    """
    width, length = 2 * reach + 1, values.shape[1]
    totals, flat = np.zeros(width, np.float32), values.ravel()
    for peak in range(len(t)):
        first = int((pivot + MARGIN + t[peak] / tempo) * steps + 0.5) - reach
        row = int(f[peak] * pitch + 0.5)
        if row < len(values) and 0 <= first <= length - width:
            start, weight = np.uint64(row * length + first), weights[peak]
            for delay in range(np.uint64(width)):
                totals[delay] += weight * flat[start + delay]
    return totals
