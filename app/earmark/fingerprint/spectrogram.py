"""Computes the log spectrogram of mono samples. Frame t starts at sample t * hop."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from earmark.fingerprint.filters import mean_over_bins, mean_over_frames
from earmark.fingerprint.parameters import Parameters
from earmark.support.arrays import Floats

# The magnitude of a tone at -150 dBFS. It keeps the log finite and rounding errors flat, and lies
# far enough below any recording that loudness changes nothing.
_TINY = np.float32(1e-5)
# Frames transformed at a time, so that they stay in the processor's cache.
_BATCH = 64


class Spectrogram(NamedTuple):
    """A log spectrogram. Both arrays have the shape (frames, bins), and are in nepers."""

    level: Floats
    contrast: Floats
    """How far each point stands above the mean level around it."""


def magnitudes(samples: Floats, parameters: Parameters) -> Floats:
    """Return the short-time Fourier transform's magnitudes, as float32 of shape (frames, bins)."""
    import scipy.fft  # The import takes 0.1 s, which commands that read no audio are spared.

    if len(samples) < parameters.window:
        return np.empty((0, parameters.bins), np.float32)
    frames = sliding_window_view(samples, parameters.window)[:: parameters.hop]
    hann = np.hanning(parameters.window + 1)[:-1].astype(np.float32)
    result = np.empty((len(frames), parameters.bins), np.float32)
    for start in range(0, len(frames), _BATCH):
        batch = slice(start, start + _BATCH)
        np.abs(scipy.fft.rfft(frames[batch] * hann)[:, :-1], out=result[batch])
    result[:, : parameters.edge_bins] = result[:, parameters.edge_bins, None]
    return result


def spectrogram(samples: Floats, parameters: Parameters) -> Spectrogram:
    return spectrogram_of(magnitudes(samples, parameters), parameters)


def spectrogram_of(magnitudes: Floats, parameters: Parameters) -> Spectrogram:
    """Return the log spectrogram for linear `magnitudes` of shape (frames, bins)."""
    loudness = mean_over_frames(magnitudes.mean(axis=1, keepdims=True), parameters.context_frames)
    level = magnitudes + (np.float32(parameters.floor) * loudness + _TINY)
    level = mean_over_frames(np.log(level, out=level), parameters.smoothing_frames)
    around = mean_over_frames(level, parameters.context_frames)
    around = mean_over_bins(around, parameters.context_bins)
    return Spectrogram(level, np.subtract(level, around, out=around))
