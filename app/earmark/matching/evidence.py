"""How much each point of a clip's spectrogram looks like a peak of the music in it.

Read at the peaks of an unrelated song, the values have a mean of about 0 and a variance of 1. So
their sum over n peaks, divided by the square root of n, is a z-score.
"""

from collections.abc import Sequence

import numpy as np

from earmark.fingerprint.filters import mean_over_bins, mean_over_frames
from earmark.matching.parameters import EVIDENCE
from earmark.support.arrays import Floats
from earmark.support.jit import kernel

MARGIN = 32
"""The frames of zeros before and after a clip's evidence: more than any fit moves a song."""

# It keeps silence from dividing by zero.
_TINY = np.float32(1e-6)
# Transposing this many frames at a time stays within the processor's cache.
_TRANSPOSED_FRAMES = 8
# The byte that stands for an evidence of 1, so that a byte reaches 10 standard deviations.
_PACKED_ONE = np.float32(12)


def evidence_map(contrast: Floats) -> Floats:
    """Turn a spectrogram's contrast into evidence. Both are float32 of shape (frames, bins)."""
    evidence = np.maximum(contrast, 0)
    evidence -= mean_over_bins(evidence, EVIDENCE.onset_bins)
    evidence -= mean_over_frames(evidence, EVIDENCE.drone_frames)

    # Each band of each frame gets a gain that brings its variance to 1.
    bands = evidence.reshape(len(evidence), -1, EVIDENCE.band_bins)
    power = np.einsum("tbf,tbf->tb", bands, bands) / EVIDENCE.band_bins
    gain = np.ones_like(power)
    for frames, band_count, restraint in EVIDENCE.levellings:
        local_power = mean_over_bins(mean_over_frames(power * gain**2, frames), band_count)
        gain /= np.sqrt(np.abs(local_power)) + restraint * np.sqrt(local_power.mean()) + _TINY
    gain /= np.sqrt(np.mean(power * gain**2)) + _TINY
    gain *= min(np.sqrt(power.mean()) / EVIDENCE.least_texture, 1)
    bands *= gain[:, :, None]
    return evidence


class Evidence:
    """The evidence maps of evenly shifted spectrograms, interleaved for a finer grid of time."""

    def __init__(self, maps: Sequence[Floats]) -> None:
        self.steps = len(maps)
        """The time steps in a frame."""
        frames, bins = maps[0].shape
        # Time runs along the rows, so that many offsets are summed with one vector instruction.
        self.values = np.zeros((bins, (frames + 2 * MARGIN) * self.steps), np.float32)
        """Float32 of shape (bins, time steps), with `MARGIN` frames of zeros at both ends."""
        for step, values in enumerate(maps):
            _transpose(values, self.values, MARGIN * self.steps + step, self.steps)

    def at(self, t: Floats, f: Floats) -> Floats:
        """Return the values at the frames `t` and the bins `f`, which need not be whole."""
        rows = np.minimum(np.rint(f).astype(np.intp), len(self.values) - 1)
        column = (t + MARGIN) * self.steps
        nearest = np.rint(column).astype(np.intp)
        before, at, after = self.values[rows, nearest + np.array([[-1], [0], [1]])]
        # On a parabola, so that the result does not depend on where the frames happen to fall.
        beyond = column - nearest
        return np.asarray(at + beyond * (after - before + beyond * (after + before - 2 * at)) / 2)


class PackedEvidence(Evidence):
    """Evidence in a quarter of the memory, for what is kept long and seldom read."""

    def __init__(self, evidence: Evidence) -> None:
        self.steps = evidence.steps
        self._bytes = _packed(evidence.values)

    @property
    def values(self) -> Floats:  # type: ignore[override]
        return np.asarray(self._bytes * (1 / _PACKED_ONE))


@kernel
def _packed(values: Floats) -> np.ndarray:
    """Quantise float32 evidence of shape (bins, time steps) to int8 of the same shape.

    Each value is multiplied by `_PACKED_ONE`, rounded, and kept from -127 to 127.
    """
    flat = values.ravel()
    packed = np.empty(values.size, np.int8)
    for i in range(len(flat)):
        packed[i] = np.int32(min(max(np.rint(_PACKED_ONE * flat[i]), -127), 127))
    return packed.reshape(values.shape)


@kernel
def _transpose(source: Floats, target: Floats, first: int, step: int) -> None:
    """Copy the frames of `source` into every `step`-th column of `target`, from column `first` on.

    `source` is float32 of shape (frames, bins), and `target` of shape (bins, time steps). It goes a
    few frames at a time, as NumPy's way misses the cache for every value.
    """
    frames, bins = source.shape
    for start in range(0, frames, _TRANSPOSED_FRAMES):
        for f in range(bins):
            for t in range(start, min(start + _TRANSPOSED_FRAMES, frames)):
                target[f, np.uint64(first + t * step)] = source[np.uint64(t), f]
