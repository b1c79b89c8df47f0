"""Estimates the musical key, by correlating the played pitch classes with each key's profile."""

from typing import NamedTuple

import numpy as np
from librosa import cqt, note_to_hz
from scipy.ndimage import median_filter, uniform_filter1d

from earmark.analysis.frames import RATE, normalised
from earmark.analysis.tonality import FRAME
from earmark.support.arrays import Floats
from earmark.support.pitch_classes import PITCH_CLASSES, distances_to_classes

# The weight in a key of each semitone above its tonic. Sha'ath (2011) fitted his to recordings of
# popular music, harmonics included. Temperley (2005) counted his in scores.
_PUBLISHED = {
    "major": [
        (6.6, 2.0, 3.5, 2.3, 4.6, 4.0, 2.5, 5.2, 2.4, 3.7, 2.3, 3.4),
        (0.748, 0.060, 0.488, 0.082, 0.670, 0.460, 0.096, 0.715, 0.104, 0.366, 0.057, 0.400),
    ],
    "minor": [
        (6.5, 2.7, 3.5, 5.4, 2.6, 3.5, 2.5, 5.2, 4.0, 2.7, 4.3, 3.2),
        (0.712, 0.084, 0.474, 0.618, 0.049, 0.460, 0.105, 0.747, 0.404, 0.067, 0.133, 0.330),
    ],
}
KEY_PROFILES = {
    f"{tonic} {mode}": np.roll(
        np.mean([np.divide(row, np.std(row)) for row in profiles], axis=0), shift
    )
    for mode, profiles in _PUBLISHED.items()
    for shift, tonic in enumerate(PITCH_CLASSES)
}

# The constant-Q transform spans this many octaves from C1, with three bins to a semitone.
_OCTAVES = 7
_BINS_PER_OCTAVE = 36
# Each bin's pitch within its octave, in semitones from A. The first is just below C.
_SEMITONES = 3 + (np.arange(_BINS_PER_OCTAVE) - 1) / 3
_LOWEST_HZ = note_to_hz("C1") * 2 ** (-1 / _BINS_PER_OCTAVE)
# The lowest octave's filters need 4 s of audio.
_MIN_SAMPLES = 4 * RATE
# Drums and noise raise all the bins of half an octave. Notes stand above that.
_BACKGROUND_BINS = 19
# A bin's weight in a pitch class falls to zero at this distance from it.
_REACH_SEMITONES = 2 / 3

# 13 dB: how far a tone stands above the median around it. Noise does so in one bin of 10^6.
_TONE_RATIO = 4.5
# 170 Hz: the band over which that median is taken.
_TONE_BINS = 31
# Audio with less than this share of its power in tones has no key.
_MIN_TONAL_SHARE = 0.02
# At most this many frames, evenly spread, are examined for tones.
_TONE_FRAMES = 48
# A key takes at least a triad, so the third strongest pitch class must have this share.
_MIN_THIRD_SHARE = 0.03


class MusicalKey(NamedTuple):
    name: str | None
    strength: float
    """The correlation of `shares` with the key's profile."""
    shares: Floats
    """The share of each of the 12 pitch classes in what is played, starting from A."""


def find_key(samples: Floats, spectrum: Floats, mean_chroma: Floats) -> MusicalKey:
    """Return the best fitting key, which has no name if the audio has no tones or too few.

    `spectrum` is the magnitudes of `samples`, of shape (bins, frames). `mean_chroma` has the shape
    (12,).
    """
    if np.sort(mean_chroma)[-3] < _MIN_THIRD_SHARE or not _has_tones(spectrum):
        return MusicalKey(None, 0.0, mean_chroma)
    shares = _played_shares(samples)
    fits = np.corrcoef(shares, list(KEY_PROFILES.values()))[0, 1:]
    return MusicalKey(list(KEY_PROFILES)[fits.argmax()], float(fits.max()), shares)


def _has_tones(spectrum: Floats) -> bool:
    """Return whether a (bins, frames) spectrum holds more than noise, which would fit a key too."""
    spectrum = spectrum[:, :: spectrum.shape[1] // _TONE_FRAMES + 1].astype(np.float64)
    around = median_filter(spectrum, (_TONE_BINS, 1), mode="nearest")
    # Rumble rises too steeply towards 0 Hz for the median to follow it.
    power = (spectrum**2)[_TONE_BINS // 4 :]
    tonal = (spectrum > _TONE_RATIO * around)[_TONE_BINS // 4 :]
    shares = normalised((power * tonal).sum(axis=0), power.sum(axis=0))
    return bool(shares.mean() >= _MIN_TONAL_SHARE)


def _played_shares(samples: Floats) -> Floats:
    """Return each pitch class's share, of shape (12,) from A, by a constant-Q transform.

    Unlike the pitch class profile, this resolves the bass and hears the quiet voices.
    """
    spectrum = cqt(
        np.pad(samples, (0, max(0, _MIN_SAMPLES - len(samples)))),
        sr=RATE,
        hop_length=FRAME // 2,
        fmin=_LOWEST_HZ,
        n_bins=_OCTAVES * _BINS_PER_OCTAVE,
        bins_per_octave=_BINS_PER_OCTAVE,
    )
    levels = np.sqrt(np.abs(spectrum))
    notes = np.maximum(levels - uniform_filter1d(levels, _BACKGROUND_BINS, axis=0), 0)
    octave = notes.reshape(_OCTAVES, _BINS_PER_OCTAVE, -1).sum(axis=0)
    # Few records are at concert pitch exactly.
    tuning = np.angle(octave.sum(axis=1) @ np.exp(2j * np.pi * _SEMITONES)) / (2 * np.pi)
    distances = distances_to_classes(_SEMITONES - tuning)
    classes = np.maximum(1 - distances / _REACH_SEMITONES, 0) @ octave
    totals = normalised(classes, classes.max(axis=0)).sum(axis=1)
    return normalised(totals, totals.sum())
