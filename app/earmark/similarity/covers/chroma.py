"""A song's hashes to its chroma: how much of each of the 12 pitch classes sounds, over time."""

import numpy as np

from earmark.fingerprint.pairs import Hashes
from earmark.fingerprint.parameters import Parameters
from earmark.index.segment import BIN_BITS
from earmark.similarity.covers.parameters import CHROMA
from earmark.support.arrays import Floats
from earmark.support.pitch_classes import class_weights, semitones_of

Chroma = np.ndarray
"""Int8 of shape (frames, 12), from A on. A frame has a mean of 0, and a length of 127 or 0."""


def chroma_of(hashes: Hashes, parameters: Parameters) -> Chroma:
    energies = np.pad(_class_energies(hashes, parameters), ((1, 1), (0, 0)))
    levels = np.sqrt(energies[:-2] + energies[1:-1] + energies[2:])
    return np.asarray(np.rint(127 * unit_frames(levels)), np.int8)


def unit_frames(frames: np.ndarray) -> Floats:
    """Give each row a mean of 0 and a length of 1, so that a dot product is a correlation."""
    centred = frames - frames.mean(axis=1, keepdims=True, dtype=np.float32)
    return np.asarray(centred / (np.linalg.norm(centred, axis=1, keepdims=True) + 1e-6), np.float32)


def by_class(chroma: Chroma, tempo: float = 1) -> Floats:
    """Return unit frames of shape (12, frames), as if the song were `tempo` times as fast."""
    places = tempo * np.arange(max(len(chroma) - 1, 0) // tempo)
    before = places.astype(np.intp)
    share_of_next = (places % 1)[:, None]
    frames = (1 - share_of_next) * chroma[before] + share_of_next * chroma[before + 1]
    return np.ascontiguousarray(unit_frames(frames).T)


def _class_energies(hashes: Hashes, parameters: Parameters) -> Floats:
    """Sum the peaks into an array of shape (frames, 12), as if the song were at concert pitch."""
    frame_limit = CHROMA.max_seconds / parameters.frame_seconds
    hashes = hashes.where(slice(hashes.t1.searchsorted(frame_limit)))
    anchors = hashes.t1 << BIN_BITS | hashes.f1
    targets = (hashes.t1 + hashes.dt) << BIN_BITS | hashes.f2
    peaks, hash_counts = np.unique(np.concatenate([anchors, targets]), return_counts=True)
    t, f = np.divmod(peaks, 1 << BIN_BITS)
    bin_hz = parameters.sample_rate / parameters.window
    is_in_band = (CHROMA.lowest_hz <= f * bin_hz) & (f * bin_hz <= CHROMA.highest_hz)
    # Levels are not stored, but a strong peak is in many hashes.
    weights = np.sqrt(hash_counts) * is_in_band

    bins = np.arange(1, round(CHROMA.highest_hz / bin_hz) + 2)
    detuning = _detuning(bins * bin_hz, np.bincount(f, weights, len(bins) + 1)[bins])
    pitches = (semitones_of((bins + place) * bin_hz) - detuning for place in CHROMA.places_in_a_bin)
    shares_by_bin = np.mean([class_weights(semitones) for semitones in pitches], axis=0)
    shares_by_peak = shares_by_bin[:, (f - 1).clip(0, len(bins) - 1)]

    frames = (t * parameters.frame_seconds / CHROMA.frame_seconds).astype(np.intp)
    by_pitch_class = [
        np.bincount(frames, weights * shares, minlength=2) for shares in shares_by_peak
    ]
    return np.array(by_pitch_class, np.float32).T[
        : round(CHROMA.max_seconds / CHROMA.frame_seconds)
    ]


def _detuning(hz: np.ndarray, weights: np.ndarray) -> float:
    """Return by how many semitones some weighted frequencies lie above concert pitch."""
    # This is a circular mean, in which a semitone is one turn of the circle.
    directions = np.exp(2j * np.pi * semitones_of(hz)) * (hz >= CHROMA.lowest_tuned_hz)
    return float(np.angle(weights @ directions) / (2 * np.pi))
