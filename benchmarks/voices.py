"""A synthetic presenter, who never says the same twice."""

import numpy as np

from earmark.support.arrays import Floats

_SYLLABLE_SECONDS, _PERIOD_POINTS, _HARMONICS = 0.2, 128, 36


def talk(seconds: float, rate: int, rng: np.random.Generator) -> Floats:
    """Syllables with a gliding pitch, each through its own two formants. One in ten is a pause."""
    length, count = round(_SYLLABLE_SECONDS * rate), int(seconds / _SYLLABLE_SECONDS) + 1
    first_hz, last_hz = rng.uniform(90, 180, (2, count, 1))
    hz = (first_hz + last_hz) / 2 * np.arange(_HARMONICS)
    formants = rng.uniform(300, 800, (count, 1)), rng.uniform(900, 2500, (count, 1))
    levels = sum(1 / np.hypot(1, 10 * (hz / x - 1)) for x in formants) * (hz > 0) / np.sqrt(hz + 1)
    periods = np.fft.irfft(levels * np.exp(2j * np.pi * rng.random(hz.shape)), _PERIOD_POINTS)
    times = np.arange(length, dtype=np.float32) / rate
    glide = ((last_hz - first_hz) / (2 * _SYLLABLE_SECONDS)).astype(np.float32)
    places = (first_hz.astype(np.float32) + glide * times) * times * _PERIOD_POINTS
    syllables = np.take_along_axis(periods, places.astype(int) % _PERIOD_POINTS, axis=1)
    syllables *= np.hanning(length) * (rng.random((count, 1)) > 0.1)
    samples = syllables.ravel()[: round(seconds * rate)]
    return np.asarray(0.08 * samples / samples.std(), np.float32)
