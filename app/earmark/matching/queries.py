"""A piece of a clip as hashes to look up. Another speed rescales the peaks, not the audio."""

from collections.abc import Iterator, Sequence

import numpy as np

from earmark.fingerprint.keys import to_keys
from earmark.fingerprint.pairs import Hashes, pair_peaks
from earmark.fingerprint.parameters import Density
from earmark.matching.alignment import MAX_CHANGE
from earmark.matching.clip import Clip
from earmark.matching.vote import Query
from earmark.support.arrays import Floats, Ints, Mask

# A song's frames may lie anywhere between the clip's. These are fractions of a hop.
SHIFTS = (0, 0.5)

Speed = tuple[float, float]
"""A ratio of tempo, and one of pitch."""


def plain(clip: Clip, piece: range, density: Density, _: Sequence[Speed]) -> Iterator[Query]:
    # At the songs' own density, only clean clips are found, and those need no second shift.
    for shift in SHIFTS[:1] if density == clip.parameters.density else SHIFTS:
        hashes = _hashes(clip, piece, density, shift)
        keys, t = to_keys(hashes), hashes.t1 - np.int32(piece.start)
        yield Query(keys, np.ones_like(keys), t, _doubt(clip, hashes, shift), piece.start + shift)


def at_speeds(
    clip: Clip, piece: range, density: Density, speeds: Sequence[Speed]
) -> Iterator[Query]:
    source = _Transposable(clip, piece, density)
    for tempo, pitch in speeds:
        keys, fits = source.keys(pitch, source.dt_at(tempo))
        t = np.rint(source.t[fits] * tempo).astype(np.int32)
        yield Query(keys, np.ones_like(keys), t, source.doubt[fits], piece.start, tempo, pitch, 3)


def at_any_tempo(
    clip: Clip, piece: range, density: Density, speeds: Sequence[Speed]
) -> Iterator[Query]:
    """Every dt that a tempo could give is looked up, and bins are as wide as the offset could
    drift. Verification then finds the tempo."""
    source, width = (
        _Transposable(clip, piece, density),
        max(2, round(0.7 * MAX_CHANGE * len(piece))),
    )
    least_dt = source.dt_at(1 - MAX_CHANGE)
    counts = source.dt_at(1 + MAX_CHANGE) - least_dt + 1
    for tempo, pitch in speeds:
        keys, fits = source.keys(pitch, least_dt)
        yield Query(
            keys, counts[fits], source.t[fits], source.doubt[fits], piece.start, tempo, pitch, width
        )


class _Transposable:
    """Hashes whose frequencies lie between the bins, so that rescaling rounds once, not twice."""

    def __init__(self, clip: Clip, piece: range, density: Density) -> None:
        self._parameters, level = clip.parameters, clip.spectrogram().level
        f1, f2, t1, self._dt = hashes = _hashes(clip, piece, density, 0)
        self._bins = np.array([_exact_bins(level, t1, f1), _exact_bins(level, t1 + self._dt, f2)])
        self.t = t1 - np.int32(piece.start)
        self.doubt = _doubt(clip, hashes, 0)

    def dt_at(self, tempo: float) -> Ints:
        dt = np.rint(self._dt * tempo).astype(np.int32)
        return np.asarray(dt.clip(self._parameters.min_dt, self._parameters.max_dt))

    def keys(self, pitch: float, dt: Ints) -> tuple[Ints, Mask]:
        """The keys that a song could hold, and which hashes those are."""
        f1, f2 = np.rint(self._bins / pitch).astype(np.int32)
        fits = (np.maximum(f1, f2) < self._parameters.bins) & (
            abs(f2 - f1) <= self._parameters.max_df
        )
        return to_keys(Hashes(f1, f2, self.t, dt))[fits], fits


def _hashes(clip: Clip, piece: range, density: Density, shift: float) -> Hashes:
    peaks = clip.peaks(density, shift)
    peaks = peaks.where((peaks.t >= piece.start) & (peaks.t < piece.stop))
    return pair_peaks(peaks, clip.parameters, density.fan_out)


def _doubt(clip: Clip, hashes: Hashes, shift: float) -> Floats:
    """Peaks of high contrast outlast noise, and a song stores only each peak's first partners."""
    f1, f2, t1, dt = hashes
    contrast, index = clip.spectrogram(shift).contrast, np.arange(len(t1))
    first, second = (
        np.argsort(np.argsort(-c)) / len(t1) + 0.05
        for c in (contrast[t1, f1], contrast[t1 + dt, f2])
    )
    is_first_partner = (np.diff(t1, prepend=-1) != 0) | (np.diff(f1, prepend=-1) != 0)
    partner = 1 + index - np.maximum.accumulate(index * is_first_partner)
    return np.asarray(first * np.sqrt(second) * partner, np.float32)


def _exact_bins(level: Floats, t: Ints, f: Ints) -> Floats:
    below, at, above = (level[t, f + step] for step in (-1, 0, 1))
    nudge = 0.5 * (above - below) / np.maximum(2 * at - above - below, 1e-6)
    return np.asarray(f + nudge.clip(-0.5, 0.5), np.float32)
