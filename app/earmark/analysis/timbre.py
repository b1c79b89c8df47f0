"""The mel spectrum, and what is made of it. Bands run down the rows, frames along them."""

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
# Each sums to 1 over the bins, which puts music at full scale within LEVELS_DB.
_FILTERS = mel(sr=RATE, n_fft=FRAME, n_mels=BANDS, fmin=_LOWEST_HZ, htk=True, norm=1)


def mel_spectrum(samples: Floats) -> Floats:
    """Shape (40, frames): the square of each band's weighted mean magnitude."""
    return np.asarray((_FILTERS @ magnitudes(samples, FRAME)) ** 2)


def decibels(spectrum: Floats) -> Floats:
    """Silence is -100 dB."""
    return np.asarray(power_to_db(spectrum, top_db=None))


def mfccs(spectrum_db: Floats) -> Floats:
    """Shape (40, frames): the orthonormal cosine transform of each frame."""
    return np.asarray(mfcc(S=spectrum_db, n_mfcc=BANDS))


def spectrum_histogram(spectrum_db: Floats, levels: range = LEVELS_DB) -> Floats:
    """Shape (levels, 40): for each band, the share of frames at each whole dB."""
    rows = np.rint(spectrum_db).clip(levels[0], levels[-1]).astype(int) - levels[0]
    counts = [np.bincount(band, minlength=len(levels)) for band in rows]
    return np.asarray(np.transpose(counts) / rows.shape[1], np.float32)


def similarity_matrix(spectrum: Floats) -> Floats:
    """Shape (frames, frames): the cosine between each two frames. A silent one is like none."""
    # By its largest value first, as squares of a faint or huge spectrum leave float32's range.
    scaled = normalised(spectrum, spectrum.max(axis=0))
    directions = normalised(scaled, np.linalg.norm(scaled, axis=0))
    return np.asarray(np.minimum(directions.T @ directions, 1))
