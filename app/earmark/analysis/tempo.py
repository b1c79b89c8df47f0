"""Estimates the tempo, with a comb filter over the rhythm curves and onset autocorrelation."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from librosa import autocorrelate
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from earmark.analysis.rhythm import BPM_AT_LAG_ONE
from earmark.support.arrays import Floats

# The steps are of 0.1%. A period's far multiples tell apart tempi that share their nearest lag.
CANDIDATE_BPMS = np.geomspace(50, 220, 1500)
_MULTIPLES = np.arange(1, 9)
# A pulse also repeats at twice and half its period, and listeners tap the one nearest 120 BPM.
# Eight multiples favour slow tempi, whose multiples are all bars. This makes up for that.
_PREFERENCE = np.exp(-0.5 * np.log2(CANDIDATE_BPMS / 138) ** 2)
# The frames of the mel spectrum in one second.
_SECOND = 43
# Below this lag, a frame is like its neighbours because they are the same note.
_FIRST_LAG = 6
# The onsets count this many times as much as the similarity matrix, which shows bars better than
# beats, and no beat at all in a bare melody.
_ONSET_WEIGHT = 3
# Audio is steady if its spectral flux varies by no more than this share of its mean magnitude.
_MIN_CHANGE = 0.03
# The second attempt finds onsets in this many groups of mel bands, each by itself.
_BANDS = 5
# Its levels are log(1 + _COMPRESSION * magnitude / mean magnitude).
_COMPRESSION = 10
# Steady noise gives its best candidate about 3.7, give or take 1. This is five such steps above.
_MIN_SIGNIFICANCE = 9
# With the bands, noise gives about 2.4, give or take 0.6. This too is five steps above.
_MIN_BAND_SIGNIFICANCE = 5.5


class Pulse(NamedTuple):
    bpm: float | None
    strength: float
    """How well the onsets correlate with themselves some beats later, from 0 to 1."""
    support: Floats
    """The score of each tempo in `CANDIDATE_BPMS`."""


NO_PULSE = Pulse(None, 0.0, np.zeros(len(CANDIDATE_BPMS), np.float32))


def is_steady(fine_spectrum: Floats) -> bool:
    """Return whether a (bins, frames) magnitude spectrum is of a held tone or chord.

    The faint ripple of such a sound would pass for a very regular pulse.
    """
    spectrum = fine_spectrum[:, 1:-1]
    rises = np.maximum(np.diff(spectrum), 0).sum(axis=0)
    return not len(rises) or bool(rises.std() <= _MIN_CHANGE * spectrum.sum(axis=0).mean())


def find_pulse(spectrum: Floats, curves: Sequence[Floats]) -> Pulse:
    """Return the pulse of a mel spectrum of shape (bands, frames), with no tempo if it has none.

    `curves` say how the spectrum's similarity matrix repeats. Each is indexed by lag, in frames.
    """
    frames = spectrum.shape[1]
    if frames < 2 * _SECOND or not spectrum.any():
        return NO_PULSE
    # Longer lags rest on too few frames.
    lags = min(round(0.6 * frames), 10 * _SECOND)
    repeats = np.mean([standardised(curve[:lags]) for curve in curves], axis=0)
    echoes = _echoes(np.cbrt(spectrum, dtype=np.float64), lags)
    if (pulse := _best_pulse(repeats, echoes, frames, _MIN_SIGNIFICANCE)).bpm:
        return pulse
    # Levels in separate bands show a quiet pulse beside a loud voice. They come second because
    # they part the kick drum from the snare, and so favour half the tempo.
    magnitude = np.sqrt(spectrum, dtype=np.float64)
    levels = np.log1p(_COMPRESSION * magnitude / magnitude.mean())
    by_band = np.mean([_echoes(band, lags) for band in np.split(levels, _BANDS)], axis=0)
    return _best_pulse(repeats, (echoes + by_band) / 2, frames, _MIN_BAND_SIGNIFICANCE)


def _best_pulse(repeats: Floats, echoes: Floats, frames: int, min_significance: float) -> Pulse:
    """Return the best supported tempo, or none if its onsets repeat too weakly to be sure.

    `repeats` comes from the similarity matrix, and `echoes` from the onsets. Both have the shape
    (lags,).
    """
    support, _ = _comb(repeats + _ONSET_WEIGHT * standardised(echoes))
    support = (support * _PREFERENCE / (1 + _ONSET_WEIGHT)).astype(np.float32)
    best = support.argmax()
    strength, teeth = (values[best] for values in _comb(echoes))
    if strength * np.sqrt(frames * teeth) < min_significance:
        return NO_PULSE._replace(support=support)
    return Pulse(float(CANDIDATE_BPMS[best]), min(float(strength), 1), support)


def _echoes(levels: Floats, lags: int) -> Floats:
    """Return the autocorrelation of the onset strength in (bands, frames) `levels`.

    The result has the shape (lags,), and is 1 at lag 0 unless there are no onsets.
    """
    rises = np.maximum(levels[:, 2:] - levels[:, :-2], 0).mean(axis=0)
    onsets = _detrended(gaussian_filter1d(rises, 0.7))
    products = autocorrelate(onsets, max_size=lags) / (len(onsets) - np.arange(lags))
    return np.asarray(products / (products[0] or 1))


def _detrended(curve: Floats) -> Floats:
    return np.asarray(curve - uniform_filter1d(curve, _SECOND))


def standardised(curve: Floats) -> Floats:
    """Return a curve over lag with its first lags flattened, detrended, at unit variance."""
    curve = _detrended(np.pad(curve[_FIRST_LAG:], (_FIRST_LAG, 0), "edge"))
    return np.asarray(curve / (curve.std() + 1e-9))


def _comb(curve: Floats) -> tuple[Floats, Floats]:
    """Apply a comb filter for each of `CANDIDATE_BPMS` to a curve over lag.

    Return the curve's mean at the multiples of each candidate's period, and how many of them lie
    within the curve. Both have the shape (candidates,).
    """
    lags = np.outer(BPM_AT_LAG_ONE / CANDIDATE_BPMS, _MULTIPLES)
    teeth = np.sum(lags <= len(curve) - 1, axis=1)
    heights = np.interp(lags, np.arange(len(curve)), curve, right=0)
    return heights.sum(axis=1) / np.maximum(teeth, 1), teeth
