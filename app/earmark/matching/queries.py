"""A piece of a clip as hashes to look up. Another speed rescales the peaks, not the audio."""

from collections.abc import Iterator, Sequence

import numpy as np

from earmark.fingerprint.keys import to_keys
from earmark.fingerprint.pairs import Hashes, pair_peaks
from earmark.fingerprint.parameters import Density
from earmark.matching.alignment import SMALL_CHANGE
from earmark.matching.clip import AS_STORED, Clip, Lens
from earmark.matching.speeds import Rescalable, Speed
from earmark.matching.vote import Query
from earmark.support.arrays import Floats, Ints

# A song's frames may lie anywhere between the clip's. These are fractions of a hop.
SHIFTS = (0, 0.5)
# Below, a bin is too coarse to show the tuning. Above are mostly overtones, which are out of tune.
_TUNED_HZ = 160, 2000


def as_stored(clip: Clip, piece: range, density: Density, _: Sequence[Speed]) -> Iterator[Query]:
    yield _unchanged(clip, piece, density, AS_STORED, bin_width=2)


def keenly(clip: Clip, piece: range, density: Density, _: Sequence[Speed]) -> Iterator[Query]:
    for shift in SHIFTS:
        yield _unchanged(clip, piece, density, Lens(keen=True, shift=shift), bin_width=3)


def at_speeds(
    clip: Clip, piece: range, density: Density, speeds: Sequence[Speed]
) -> Iterator[Query]:
    source = _rescalable(clip, piece, density)
    return (source.query(tempo, pitch) for tempo, pitch in speeds)


def in_tune(clip: Clip, piece: range, density: Density, speeds: Sequence[Speed]) -> Iterator[Query]:
    """Most songs are at concert pitch, so a clip's tuning gives its change to within semitones."""
    detuning = _detuning(clip, piece, density)
    exact = [(t * detuning if t == pitch else t, pitch * detuning) for t, pitch in speeds]
    return at_speeds(clip, piece, density, exact)


def at_any_tempo(
    clip: Clip, piece: range, density: Density, speeds: Sequence[Speed]
) -> Iterator[Query]:
    """Every dt that a tempo could give is looked up, and bins are as wide as the offset could
    drift. Verification then finds the tempo."""
    source = _rescalable(clip, piece, density)
    width = max(2, round(0.7 * SMALL_CHANGE * len(piece)))
    return (source.query(tempo, pitch, SMALL_CHANGE, width) for tempo, pitch in speeds)


def _unchanged(clip: Clip, piece: range, density: Density, lens: Lens, bin_width: int) -> Query:
    hashes = _hashes(clip, piece, density, lens)
    keys, t, doubt = to_keys(hashes), hashes.t1 - np.int32(piece.start), _doubt(clip, hashes, lens)
    return Query(keys, np.ones_like(keys), t, doubt, piece.start + lens.shift, bin_width=bin_width)


def _rescalable(clip: Clip, piece: range, density: Density) -> Rescalable:
    """With frequencies between the bins, so that rescaling rounds once, not twice."""
    level = clip.spectrogram().level
    f1, f2, t1, dt = hashes = _hashes(clip, piece, density, AS_STORED)
    columns = _exact_bins(level, t1, f1), _exact_bins(level, t1 + dt, f2), t1, dt
    return Rescalable(columns, _doubt(clip, hashes, AS_STORED), piece.start, clip.parameters)


def _detuning(clip: Clip, piece: range, density: Density) -> float:
    """The ratio of the clip's notes to the nearest ones at concert pitch."""
    (level, contrast), (t, f, _) = clip.spectrogram(), clip.peaks(density)
    hz = _exact_bins(level, t, f) * clip.parameters.sample_rate / clip.parameters.window
    usable = (t >= piece.start) & (t < piece.stop) & (hz > _TUNED_HZ[0]) & (hz < _TUNED_HZ[1])
    # A semitone is one turn of a circle, on which the notes' mean direction is taken.
    turns = np.exp(2j * np.pi * 12 * np.log2(hz[usable] / 440))
    return float(2 ** (np.angle(np.sum(contrast[t, f][usable] * turns)) / (2 * np.pi) / 12))


def _hashes(clip: Clip, piece: range, density: Density, lens: Lens) -> Hashes:
    peaks = clip.peaks(density, lens)
    peaks = peaks.where((peaks.t >= piece.start) & (peaks.t < piece.stop))
    return pair_peaks(peaks, clip.parameters, density.fan_out)


def _doubt(clip: Clip, hashes: Hashes, lens: Lens) -> Floats:
    """Peaks of high contrast outlast noise, and a song stores only each peak's first partners."""
    f1, f2, t1, dt = hashes
    contrast, index = clip.spectrogram(lens).contrast, np.arange(len(t1))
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
