"""Downmix, remove the mean, resample."""

from collections.abc import Iterable, Iterator
from itertools import groupby

import numpy as np
import soxr

from earmark.arrays import Floats
from earmark.audio.chunks import Chunk

# Unrelated channels sum to the sum of their powers. Far less than that means opposite polarity.
_CANCELLED_POWER = 0.2
# Floats are sometimes saved at the scale of integers. Beyond that they are garbage.
_MAX_SAMPLE = 2.0**32


def to_mono(chunks: Iterable[Chunk], rate: int) -> Iterator[Floats]:
    """One channel at `rate` Hz, whatever formats the chunks go through."""
    for source_rate, run in groupby(chunks, lambda chunk: chunk.rate):
        resampler = soxr.ResampleStream(source_rate, rate, 1)
        mean = None
        for chunk in run:
            samples = downmix(chunk.channels)
            # The first second's mean stands for all: a mean that moved would add clicks.
            mean = samples.mean() if mean is None else mean
            yield resampler.resample_chunk(samples - mean)
        yield resampler.resample_chunk(np.empty(0, np.float32), last=True)


def downmix(channels: Floats) -> Floats:
    """The channels' average, or the loudest of them where the average cancels."""
    powers = _powers(channels)
    if not powers.max() < _MAX_SAMPLE**2:
        channels = np.where(np.abs(channels) <= _MAX_SAMPLE, channels, np.float32(0))
        powers = _powers(channels)
    if len(channels) == 1:
        return np.asarray(channels[0])
    total: Floats = sum(channels[1:], channels[0])
    if _powers(total[None])[0] < _CANCELLED_POWER * powers.sum():
        return np.asarray(channels[powers.argmax()])
    return total / np.float32(len(channels))


def _powers(channels: Floats) -> Floats:
    return np.array([np.einsum("i,i", channel, channel) for channel in channels])
