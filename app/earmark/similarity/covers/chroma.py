"""A song's hashes to its pitch classes over time."""

import numpy as np

from earmark.fingerprint.pairs import Hashes
from earmark.fingerprint.parameters import Parameters
from earmark.index.segment import BIN_BITS
from earmark.support.arrays import Floats
from earmark.support.pitch_classes import class_weights, semitones_of

FRAME_SECONDS = 0.5
# At a byte for each class, a song then takes under 10 kB.
MAX_SECONDS = 400
_BAND_HZ = 90, 2500
# Below, a bin is too coarse to show the tuning.
_TUNED_FROM_HZ = 300
_PLACES_IN_A_BIN = np.linspace(-0.4, 0.4, 5)

Chroma = np.ndarray
"""Shape (frames, 12), from A. Each frame has a mean of 0. As bytes, its length is 127 or 0."""


def chroma_of(hashes: Hashes, parameters: Parameters) -> Chroma:
    energies = np.pad(_class_energies(hashes, parameters), ((1, 1), (0, 0)))
    levels = np.sqrt(energies[:-2] + energies[1:-1] + energies[2:])
    return np.asarray(np.rint(127 * unit_frames(levels)), np.int8)


def unit_frames(frames: np.ndarray) -> Floats:
    centred = frames - frames.mean(axis=1, keepdims=True, dtype=np.float32)
    return np.asarray(centred / (np.linalg.norm(centred, axis=1, keepdims=True) + 1e-6), np.float32)


def by_class(chroma: Chroma, tempo: float = 1) -> Floats:
    """Shape (12, frames), as if it were played that many times as fast."""
    places = tempo * np.arange(max(len(chroma) - 1, 0) // tempo)
    before, later = places.astype(np.intp), (places % 1)[:, None]
    frames = (1 - later) * chroma[before] + later * chroma[before + 1]
    return np.ascontiguousarray(unit_frames(frames).T)


def _class_energies(hashes: Hashes, parameters: Parameters) -> Floats:
    """As if the song were at concert pitch."""
    hashes = hashes.where(slice(hashes.t1.searchsorted(MAX_SECONDS / parameters.frame_seconds)))
    ends = hashes.t1 << BIN_BITS | hashes.f1, (hashes.t1 + hashes.dt) << BIN_BITS | hashes.f2
    points, counts = np.unique(np.concatenate(ends), return_counts=True)
    t, f = np.divmod(points, 1 << BIN_BITS)
    bin_hz = parameters.sample_rate / parameters.window
    # Levels are not stored, but a strong peak is in many hashes.
    weights = np.sqrt(counts) * ((_BAND_HZ[0] <= f * bin_hz) & (f * bin_hz <= _BAND_HZ[1]))
    bins = np.arange(1, round(_BAND_HZ[1] / bin_hz) + 2)
    detuning = _detuning(bins * bin_hz, np.bincount(f, weights, len(bins) + 1)[bins])
    # A low bin spans several classes.
    spans = (semitones_of((bins + x) * bin_hz) - detuning for x in _PLACES_IN_A_BIN)
    shares = np.mean([class_weights(x) for x in spans], axis=0)[:, (f - 1).clip(0, len(bins) - 1)]
    frames = (t * parameters.frame_seconds / FRAME_SECONDS).astype(np.intp)
    energies = np.array([np.bincount(frames, weights * x, 2) for x in shares], np.float32)
    return energies.T[: round(MAX_SECONDS / FRAME_SECONDS)]


def _detuning(hz: np.ndarray, weights: np.ndarray) -> float:
    """In semitones. One is a turn of a circle, on which the peaks' mean direction is taken."""
    turns = np.exp(2j * np.pi * semitones_of(hz)) * (hz >= _TUNED_FROM_HZ)
    return float(np.angle(weights @ turns) / (2 * np.pi))
