"""Laying a song over a clip, and finding the place and speed at which it fits best."""

from math import ceil, floor, sqrt
from typing import NamedTuple, Protocol

import numpy as np

from earmark.matching.evidence import UNCHANGED, Evidence
from earmark.support.arrays import Floats, Ints

# The largest change of tempo or pitch that is searched: 10%, and a little to spare.
MAX_CHANGE = 0.105

_ANY_TEMPO = np.linspace(1 - MAX_CHANGE, 1 + MAX_CHANGE, 31, dtype=np.float32)
_NEAR = np.linspace(0.995, 1.005, 11, dtype=np.float32)
# Low notes can match through a change of pitch this large.
_UNNOTICED_PITCHES = np.linspace(0.97, 1.03, 21, dtype=np.float32)


class IndexedSong(Protocol):
    @property
    def id(self) -> int: ...

    @property
    def frames(self) -> int:
        """Its length, rounded up by as much as 4 s."""

    def peaks_between(self, start: int, stop: int) -> tuple[Ints, Ints]:
        """The frames and bins of its peaks, from frame `start` up to `stop`."""


class Alignment(NamedTuple):
    """The clip's frame t and bin f are the song's frame offset + t * tempo and bin f / pitch."""

    song: IndexedSong
    offset: float
    tempo: float = 1.0
    pitch: float = 1.0

    def song_peaks(self, stretch: range) -> tuple[Ints, Ints]:
        """The song's peaks within a stretch of the clip, in the song's frames and bins."""
        start, last = (self.offset + t * self.tempo for t in (stretch.start, stretch.stop - 1))
        return self.song.peaks_between(ceil(start), floor(last) + 1)

    def expected_peaks(self, stretch: range) -> tuple[Floats, Floats]:
        """The same peaks, where they should be in the clip."""
        t, f = self.song_peaks(stretch)
        return (t - self.offset) / self.tempo, f * self.pitch


class Fit(NamedTuple):
    z: float
    """The evidence at the song's peaks, in standard deviations of what chance gives."""
    alignment: Alignment


def z_score(total: float, count: int) -> float:
    # The 10 keeps a handful of lucky peaks from passing for a match.
    return total / sqrt(count + 10)


def fit_offset(evidence: Evidence, guess: Alignment, piece: range) -> Fit:
    return _best(evidence, guess, piece, UNCHANGED, UNCHANGED, 1.5)


def fit_tempo(evidence: Evidence, guess: Alignment, piece: range) -> Fit:
    """Try every tempo, and every offset that the votes could have drifted to under it."""
    tempos = _ANY_TEMPO / np.float32(guess.tempo)
    return _best(evidence, guess, piece, tempos, UNCHANGED, 2 + MAX_CHANGE * len(piece) / 2)


def fit_speed(evidence: Evidence, guess: Alignment, piece: range) -> Fit:
    """From a fit that may hold for only a moment or the low notes."""
    guess = fit_tempo(evidence, guess, piece).alignment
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
    t, f = guess.song_peaks(piece)
    pivot = (piece.start + piece.stop) // 2
    # A whole frame, or an unchanged tempo would round every peak the same way.
    song_pivot = round(guess.offset + pivot * guess.tempo)
    steps = ceil(reach * evidence.steps)
    tempos, pitches = tempos * guess.tempo, pitches * guess.pitch
    sums = evidence.sums((t - song_pivot).astype(np.float32), f, pivot, tempos, pitches, steps)
    line, delay = divmod(int(sums.argmax()), 2 * steps + 1)
    i, j = divmod(line, len(pitches))
    total, nudge = _apex(sums[i, j].tolist(), delay)
    tempo = float(tempos[i])
    offset = song_pivot - (pivot + (delay + nudge - steps) / evidence.steps) * tempo
    return Fit(z_score(total, len(t)), Alignment(guess.song, offset, tempo, float(pitches[j])))


def _apex(values: list[float], index: int) -> tuple[float, float]:
    """The height of the parabola through a maximum and its neighbours, and its distance from it."""
    if not 0 < index < len(values) - 1:
        return values[index], 0.0
    before, at, after = values[index - 1 : index + 2]
    nudge = 0.5 * (after - before) / max(2 * at - before - after, 1e-9)
    return at + 0.25 * (after - before) * nudge, nudge
