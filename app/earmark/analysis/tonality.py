"""Computes the normalised pitch class profile, also called the chromagram."""

import numpy as np
from librosa import fft_frequencies
from librosa.util import localmax

from earmark.analysis.frames import RATE, normalised
from earmark.support.arrays import Floats
from earmark.support.pitch_classes import class_weights, semitones_of

FRAME = 2048
HOP_SECONDS = FRAME / 2 / RATE


def pitch_class_profile(spectrum: Floats) -> Floats:
    """Return the chromagram of a (bins, frames) magnitude spectrum, of shape (12, frames).

    The rows start from A. A frame sums to 1, or to 0 if it is silent.
    """
    spectrum = normalised(spectrum, spectrum.max(axis=0))
    peaks = np.where(localmax(spectrum) & (spectrum >= 0.1), spectrum, 0)[1:-1]
    weights = class_weights(semitones_of(fft_frequencies(sr=RATE, n_fft=FRAME)[1:-1]))
    profile = (weights @ peaks**2).astype(np.float32)
    return normalised(profile, profile.sum(axis=0))
