"""Computes the STFT of half-overlapped Hann frames. Frame n starts at sample n * size / 2."""

import numpy as np
from librosa import stft

from earmark.support.arrays import Floats

RATE = 11_025
# A frame whose magnitudes stay within this share of its DC bin counts as silent.
_TRACE = 1e-4


def magnitudes(samples: Floats, size: int) -> Floats:
    """Return the short-time Fourier transform's magnitudes, of shape (size / 2 + 1, frames).

    Audio shorter than a frame is padded to one.
    """
    padded = np.pad(samples, (0, max(0, size - len(samples))))
    spectrum = np.abs(stft(padded, n_fft=size, hop_length=size // 2, center=False))
    # Taking the mean out of audio turns its silences into a constant, with a trace of rounding.
    return np.asarray(spectrum * (spectrum[2:].max(axis=0) > _TRACE * spectrum[0]))


def normalised(values: Floats, scales: Floats) -> Floats:
    """Divide `values` by `scales`, giving zero where the scale is zero."""
    return np.asarray(np.divide(values, scales, out=np.zeros_like(values), where=scales > 0))
