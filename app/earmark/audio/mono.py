"""Downmix, remove the mean, resample."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

import numpy as np
import soxr

from earmark.audio.chunks import Chunk
from earmark.support.arrays import Floats

# Unrelated channels sum to the sum of their powers. Far less than that means opposite polarity.
_CANCELLED_POWER = 0.2
# That shows in every so many samples as well as in all.
_POWER_STRIDE = 101
# Floats are sometimes saved at the scale of integers. Beyond that they are garbage.
_MAX_SAMPLE = 2.0**32


def to_mono(chunks: Iterable[Chunk], rate: int) -> Iterator[Floats]:
    """One channel at `rate` Hz, whatever formats the chunks go through."""
    for source_rate, run in groupby(chunks, lambda chunk: chunk.rate):
        # Averaging pairs of samples halves the work. It lets through a little from above 16 kHz,
        # where music has next to nothing.
        step = 2 if source_rate >= 4 * rate else 1
        resampler, mean = soxr.ResampleStream(source_rate / step, rate, 1), None
        for chunk in run:
            if len(chunk.channels[0]) >= step:
                samples = downmix(chunk.channels, step)
                # The first chunk's mean stands for all: a mean that moved would add clicks.
                mean = samples.mean() if mean is None else mean
                samples -= mean
                yield resampler.resample_chunk(samples)
        yield resampler.resample_chunk(np.empty(0, np.float32), last=True)


def downmix(channels: Sequence[Floats], step: int) -> Floats:
    """The channels' average, or a loud one of them where that cancels; `step` samples to one."""
    with np.errstate(over="ignore", invalid="ignore"):
        mono = _average(channels, step)
        if not np.einsum("i,i", mono, mono) < _MAX_SAMPLE**2:
            channels = [np.where(np.abs(x) <= _MAX_SAMPLE, x, np.float32(0)) for x in channels]
            mono = _average(channels, step)
        if len(channels) > 1:
            sample = np.array([channel[::_POWER_STRIDE] for channel in channels], np.float64)
            sample -= sample.sum(axis=1, keepdims=True) / sample.shape[1]
            products = np.einsum("it,jt->ij", sample, sample)
            if products.sum() < _CANCELLED_POWER * products.trace() < _MAX_SAMPLE**2:
                # The first loud one. Between equals, the loudest would flip from chunk to chunk.
                loud = products.diagonal() >= products.diagonal().max() / 2
                return _average([channels[loud.argmax()]], step)
    return mono


def _average(channels: Sequence[Floats], step: int) -> Floats:
    total: Floats = sum(channels[1:], channels[0])
    if step == 2:
        total = total[:-1:2] + total[1::2]
    return total * np.float32(1 / (step * len(channels)))
