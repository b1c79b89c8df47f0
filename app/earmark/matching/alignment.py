"""Laying a song over a clip, and finding the place and speed at which it fits best."""

from math import ceil, floor, sqrt
from typing import NamedTuple, Protocol

import numpy as np

from earmark.index.segment import SongPeaks
from earmark.matching.evidence import UNCHANGED, Evidence
from earmark.support.arrays import Floats
from earmark.support.jit import also_in_kernels

# Up to this, tempo and pitch may have changed apart: 10%, and a little to spare.
SMALL_CHANGE = 0.105

_TEMPO_STEP = 0.007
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


def fit_offset(evidence: Evidence, guess: Alignment, piece: range) -> Fit:
    return _best(evidence, guess, piece, UNCHANGED, UNCHANGED, 1.5)


def fit_tempo(
    evidence: Evidence, guess: Alignment, piece: range, change: float = SMALL_CHANGE
) -> Fit:
    """Try every tempo, and every offset that the votes could have drifted to under it."""
    tempos = np.linspace(
        1 - change, 1 + change, 2 * round(change / _TEMPO_STEP) + 1, dtype=np.float32
    )
    reach = 2 + change * len(piece) / 2
    return _best(evidence, guess, piece, tempos / np.float32(guess.tempo), UNCHANGED, reach)


def fit_speed(evidence: Evidence, guess: Alignment, piece: range, change: float) -> Fit:
    """From a fit that may hold for only a moment or the low notes."""
    # The wide search leaves out the peaks near the clip's ends, so it only guides the narrow one.
    guesses = [guess, fit_tempo(evidence, guess, piece, change).alignment]
    fits = (_best(evidence, x, piece, _NEARBY_TEMPOS, UNCHANGED, _NEARBY_FRAMES) for x in guesses)
    guess = max(fits, key=lambda fit: fit.z).alignment
    guess = _best(evidence, guess, piece, UNCHANGED, _UNNOTICED_PITCHES, 1.5).alignment
    return polish(evidence, guess, piece)


def polish(evidence: Evidence, guess: Alignment, piece: range) -> Fit:
    guess = _best(evidence, guess, piece, UNCHANGED, _NEAR, 1.5).alignment
    return _best(evidence, guess, piece, _NEAR, UNCHANGED, 1.5)


def _best(
    evidence: Evidence,
    guess: Alignment,
    piece: range,
    tempos: Floats,
    pitches: Floats,
    reach: float,
) -> Fit:
    """The best of `guess` with its tempo and pitch scaled, and moved by up to `reach` frames."""
    peaks = guess.song_peaks(piece)
    pivot = (piece.start + piece.stop) // 2
    # A whole frame, or an unchanged tempo would round every peak the same way.
    song_pivot = round(guess.offset + pivot * guess.tempo)
    steps = ceil(reach * evidence.steps)
    tempos, pitches = tempos * guess.tempo, pitches * guess.pitch
    t, weights = (peaks.t - song_pivot).astype(np.float32), peaks.weights
    sums = evidence.sums(t, peaks.f, weights, pivot, tempos, pitches, steps)
    line, delay = divmod(int(sums.argmax()), 2 * steps + 1)
    i, j = divmod(line, len(pitches))
    total, nudge = _apex(sums[i, j].tolist(), delay)
    tempo = float(tempos[i])
    offset = song_pivot - (pivot + (delay + nudge - steps) / evidence.steps) * tempo
    z = z_score(total, float(weights @ weights))
    return Fit(z, Alignment(guess.song, offset, tempo, float(pitches[j])))


def _apex(values: list[float], index: int) -> tuple[float, float]:
    """The height of the parabola through a maximum and its neighbours, and its distance from it."""
    if not 0 < index < len(values) - 1:
        return values[index], 0.0
    before, at, after = values[index - 1 : index + 2]
    nudge = 0.5 * (after - before) / max(2 * at - before - after, 1e-9)
    return at + 0.25 * (after - before) * nudge, nudge
