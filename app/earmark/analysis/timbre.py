"""Computes the mel spectrum and the features made from it. Rows are bands, columns are frames."""

import numpy as np
from librosa import mel_frequencies, power_to_db
from librosa.feature import mfcc
from librosa.filters import mel

from earmark.analysis.frames import RATE, magnitudes, normalised
from earmark.support.arrays import Floats

FRAME = 512
HOP_SECONDS = FRAME / 2 / RATE
BANDS = 40
LEVELS_DB = range(-20, 61)

_LOWEST_HZ = 20
BAND_CENTRES_HZ = mel_frequencies(BANDS + 2, fmin=_LOWEST_HZ, fmax=RATE / 2, htk=True)[1:-1]
# Each filter sums to 1 over the bins, which puts music at full scale within LEVELS_DB.
_FILTERS = mel(sr=RATE, n_fft=FRAME, n_mels=BANDS, fmin=_LOWEST_HZ, htk=True, norm=1)


def mel_spectrum(samples: Floats) -> Floats:
    """Return the square of each mel band's weighted mean magnitude, of shape (40, frames)."""
    return np.asarray((_FILTERS @ magnitudes(samples, FRAME)) ** 2)


def decibels(spectrum: Floats) -> Floats:
    """Convert a power spectrum to decibels. Silence becomes -100 dB."""
    return np.asarray(power_to_db(spectrum, top_db=None))


def mfccs(spectrum_db: Floats) -> Floats:
    """Return the MFCCs, of shape (40, frames): the orthonormal cosine transform of each frame."""
    return np.asarray(mfcc(S=spectrum_db, n_mfcc=BANDS))


def spectrum_histogram(spectrum_db: Floats, levels: range = LEVELS_DB) -> Floats:
    """Return each band's share of frames at each whole dB, of shape (levels, 40)."""
    rows = np.rint(spectrum_db).clip(levels[0], levels[-1]).astype(int) - levels[0]
    counts = [np.bincount(band, minlength=len(levels)) for band in rows]
    return np.asarray(np.transpose(counts) / rows.shape[1], np.float32)


def similarity_matrix(spectrum: Floats) -> Floats:
    """Return the cosine similarity of every two frames, of shape (frames, frames).

    A silent frame has a similarity of 0 with every frame.
    """
    # Frames are scaled to their maxima first, as faint or huge squares leave float32's range.
    scaled = normalised(spectrum, spectrum.max(axis=0))
    directions = normalised(scaled, np.linalg.norm(scaled, axis=0))
    return np.asarray(np.minimum(directions.T @ directions, 1))
