"""The normalised pitch class profile."""

import numpy as np
from librosa import fft_frequencies
from librosa.util import localmax

from earmark.analysis.frames import RATE, normalised
from earmark.support.arrays import Floats

FRAME = 2048
HOP_SECONDS = FRAME / 2 / RATE
PITCH_CLASSES = ("A", "A#", "B", "C", "C#", "D", "D#", "E", "F", "F#", "G", "G#")


def distances_to_classes(semitones: np.ndarray) -> np.ndarray:
    """Shape (12, pitches): how far each pitch, in semitones above an A, is from each class."""
    return np.asarray(np.abs((semitones - np.arange(12)[:, None] + 6) % 12 - 6))


def pitch_class_profile(spectrum: Floats) -> Floats:
    """Shape (12, frames), from A. A frame sums to 1, or to 0 if it is silent."""
    spectrum = normalised(spectrum, spectrum.max(axis=0))
    peaks = np.where(localmax(spectrum) & (spectrum >= 0.1), spectrum, 0)[1:-1]
    semitones = 12 * np.log2(fft_frequencies(sr=RATE, n_fft=FRAME)[1:-1] / 27.5)
    distances = distances_to_classes(semitones)
    weights = np.where(distances < 1, np.cos(np.pi * distances / 2) ** 2, 0)
    profile = (weights @ peaks**2).astype(np.float32)
    return normalised(profile, profile.sum(axis=0))
