"""Downmixes decoded audio to mono, removes its DC offset and resamples it."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

import numpy as np
import soxr

from earmark.audio.chunks import Chunk
from earmark.support.arrays import Floats

# Unrelated channels sum to the sum of their powers. Far less than that means opposite polarity.
_CANCELLED_POWER = 0.2
# The powers are measured on one sample in this many, which shows cancellation as well as all do.
_POWER_STRIDE = 101
# Floats are sometimes saved at the scale of integers. Beyond that they are garbage.
_MAX_SAMPLE = 2.0**32


def to_mono(chunks: Iterable[Chunk], rate: int) -> Iterator[Floats]:
    """Yield mono float32 samples at `rate` Hz, even if the chunks change their rate or channels."""
    for source_rate, run in groupby(chunks, lambda chunk: chunk.rate):
        # Averaging pairs of samples halves the work. It lets through a little from above 16 kHz,
        # where music has next to nothing.
        step = 2 if source_rate >= 4 * rate else 1
        resampler = soxr.ResampleStream(source_rate / step, rate, 1)
        mean = None
        for chunk in run:
            if len(chunk.channels[0]) >= step:
                samples = downmix(chunk.channels, step)
                # The first chunk's mean stands for all: a mean that moved would add clicks.
                mean = samples.mean() if mean is None else mean
                samples -= mean
                yield resampler.resample_chunk(samples)
        yield resampler.resample_chunk(np.empty(0, np.float32), last=True)


def downmix(channels: Sequence[Floats], step: int) -> Floats:
    """Return the channels' average, or one loud channel if they cancel each other.

    Each channel has the shape (samples,). `step` is 1, or 2 to average each pair of samples into
    one.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        mono = _average(channels, step)
        if not np.einsum("i,i", mono, mono) < _MAX_SAMPLE**2:
            channels = [
                np.where(np.abs(channel) <= _MAX_SAMPLE, channel, np.float32(0))
                for channel in channels
            ]
            mono = _average(channels, step)
        if len(channels) > 1:
            sample = np.array([channel[::_POWER_STRIDE] for channel in channels], np.float64)
            sample -= sample.sum(axis=1, keepdims=True) / sample.shape[1]
            products = np.einsum("it,jt->ij", sample, sample)
            if products.sum() < _CANCELLED_POWER * products.trace() < _MAX_SAMPLE**2:
                # Take the first loud one: between equals, the loudest would flip between chunks.
                loud = products.diagonal() >= products.diagonal().max() / 2
                return _average([channels[loud.argmax()]], step)
    return mono


def _average(channels: Sequence[Floats], step: int) -> Floats:
    total: Floats = sum(channels[1:], channels[0])
    if step == 2:
        total = total[:-1:2] + total[1::2]
    return total * np.float32(1 / (step * len(channels)))
