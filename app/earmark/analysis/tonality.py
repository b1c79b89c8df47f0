"""The normalised pitch class profile, and the key."""

from typing import NamedTuple

import numpy as np
from librosa import fft_frequencies
from librosa.util import localmax
from scipy.ndimage import median_filter

from earmark.analysis.frames import RATE, magnitudes, normalised
from earmark.support.arrays import Floats

FRAME = 2048
HOP_SECONDS = FRAME / 2 / RATE
PITCH_CLASSES = ("A", "A#", "B", "C", "C#", "D", "D#", "E", "F", "F#", "G", "G#")

# How well each semitone above the tonic fits a key, as rated by Krumhansl and Kessler's listeners.
_RATINGS = {
    "major": (6.35, 2.23, 3.48, 2.33, 4.38, 4.09, 2.52, 5.19, 2.39, 3.66, 2.29, 2.88),
    "minor": (6.33, 2.68, 3.52, 5.38, 2.60, 3.53, 2.54, 4.75, 3.98, 2.69, 3.34, 3.17),
}
KEY_PROFILES = {
    f"{tonic} {mode}": np.roll(ratings, shift)
    for mode, ratings in _RATINGS.items()
    for shift, tonic in enumerate(PITCH_CLASSES)
}

# A tone stands 13 dB above the median of the 170 Hz around it. Noise does so in one bin of 10^6.
_TONE_RATIO, _TONE_BINS = 4.5, 31
_MIN_TONAL_SHARE = 0.02
_TONE_FRAMES = 48
# A key takes at least a triad.
_MIN_THIRD_SHARE = 0.03


class Key(NamedTuple):
    name: str | None
    strength: float
    """The correlation with the key's profile."""


def pitch_class_profile(samples: Floats) -> Floats:
    """Shape (12, frames), from A. A frame sums to 1, or to 0 if it is silent."""
    spectrum = magnitudes(samples, FRAME)
    spectrum = normalised(spectrum, spectrum.max(axis=0))
    peaks = np.where(localmax(spectrum) & (spectrum >= 0.1), spectrum, 0)[1:-1]
    semitones = 12 * np.log2(fft_frequencies(sr=RATE, n_fft=FRAME)[1:-1] / 27.5)
    distances = np.abs((semitones - np.arange(12)[:, None] + 6) % 12 - 6)
    weights = np.where(distances < 1, np.cos(np.pi * distances / 2) ** 2, 0)
    profile = (weights @ peaks**2).astype(np.float32)
    return normalised(profile, profile.sum(axis=0))


def has_tones(samples: Floats) -> bool:
    """Whether there is more than noise, whose profile would fit some key too."""
    spectrum = magnitudes(samples, FRAME)
    spectrum = spectrum[:, :: spectrum.shape[1] // _TONE_FRAMES + 1].astype(np.float64)
    around = median_filter(spectrum, (_TONE_BINS, 1), mode="nearest")
    # Rumble rises too steeply towards 0 Hz for the median to follow it.
    power, tonal = (x[_TONE_BINS // 4 :] for x in (spectrum**2, spectrum > _TONE_RATIO * around))
    shares = normalised((power * tonal).sum(axis=0), power.sum(axis=0))
    return bool(shares.mean() >= _MIN_TONAL_SHARE)


def find_key(mean_profile: Floats) -> Key:
    if not np.ptp(mean_profile) or np.sort(mean_profile)[-3] < _MIN_THIRD_SHARE:
        return Key(None, 0.0)
    fits = np.corrcoef(mean_profile, list(KEY_PROFILES.values()))[0, 1:]
    return Key(list(KEY_PROFILES)[fits.argmax()], float(fits.max()))
