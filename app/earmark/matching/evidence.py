"""How much each point of a clip's spectrogram looks like a peak of the music in it.

Read at the peaks of an unrelated song, the values have a mean of about 0 and a variance of 1.
"""

from collections.abc import Sequence

import numpy as np

from earmark.fingerprint.filters import mean_over_bins, mean_over_frames
from earmark.support.arrays import Floats
from earmark.support.jit import kernel

_ONSET_BINS = 15
_DRONE_FRAMES = 63
_BAND_BINS = 16
# Variance is evened out twice: for each band over 10 s, then for each moment over many bands.
_LEVELLING = ((311, 3, 0.05), (5, 7, 0.5))
# In nepers. Even noise varies more. A hum or a click track hardly does, and must not be amplified.
_LEAST_TEXTURE = 0.12
# Zeros before and after the clip, in frames: more than any search for an offset reaches.
MARGIN = 32
_TRANSPOSED_FRAMES = 8
_PACKED_ONE = np.float32(12)


def evidence_map(contrast: Floats) -> Floats:
    """Shape (frames, bins), like `contrast`."""
    evidence = np.maximum(contrast, 0)
    # Without these two steps, songs that share only a tempo, or only a drone, match each other.
    evidence -= mean_over_bins(evidence, _ONSET_BINS)
    evidence -= mean_over_frames(evidence, _DRONE_FRAMES)
    bands = evidence.reshape(len(evidence), -1, _BAND_BINS)
    power = np.einsum("tbf,tbf->tb", bands, bands) / _BAND_BINS
    gain = np.ones_like(power)
    for frames, band_count, restraint in _LEVELLING:
        local = mean_over_bins(mean_over_frames(power * gain**2, frames), band_count)
        gain /= np.sqrt(np.abs(local)) + restraint * np.sqrt(local.mean()) + np.float32(1e-6)
    gain /= np.sqrt(np.mean(power * gain**2)) + np.float32(1e-6)
    gain *= min(np.sqrt(power.mean()) / _LEAST_TEXTURE, 1)
    bands *= gain[:, :, None]
    return evidence


class Evidence:
    """The maps of evenly shifted spectrograms, interleaved for a finer grid of time."""

    def __init__(self, maps: Sequence[Floats]) -> None:
        self.steps = len(maps)
        frames, bins = maps[0].shape
        # Time runs along the rows, so that many offsets are summed with one vector instruction.
        self.values = np.zeros((bins, (frames + 2 * MARGIN) * self.steps), np.float32)
        """Shape (bins, steps of time), with `MARGIN` frames of zeros at both ends."""
        for step, values in enumerate(maps):
            _transpose(values, self.values, MARGIN * self.steps + step, self.steps)

    def at(self, t: Floats, f: Floats) -> Floats:
        """The values at frames `t` and bins `f`, which need not be whole."""
        bins = np.minimum(np.rint(f).astype(np.intp), len(self.values) - 1)
        place = (t + MARGIN) * self.steps
        nearest = np.rint(place).astype(np.intp)
        before, at, after = self.values[bins, nearest + np.array([[-1], [0], [1]])]
        # On a parabola, so that the result does not depend on where the frames happen to fall.
        x = place - nearest
        return np.asarray(at + x * (after - before + x * (after + before - 2 * at)) / 2)


class PackedEvidence(Evidence):
    """In a quarter of the memory, for what is kept long and seldom read."""

    def __init__(self, evidence: Evidence) -> None:
        self.steps, self._bytes = evidence.steps, _packed(evidence.values)

    @property
    def values(self) -> Floats:  # type: ignore[override]
        return np.asarray(self._bytes * (1 / _PACKED_ONE))


@kernel
def _packed(values: Floats) -> np.ndarray:
    flat, packed = values.ravel(), np.empty(values.size, np.int8)
    for i in range(len(flat)):
        packed[i] = np.int32(min(max(np.rint(_PACKED_ONE * flat[i]), -127), 127))
    return packed.reshape(values.shape)


@kernel
def _transpose(source: Floats, target: Floats, first: int, step: int) -> None:
    """A few frames at a time, as NumPy's way misses the cache for every value."""
    frames, bins = source.shape
    for start in range(0, frames, _TRANSPOSED_FRAMES):
        for f in range(bins):
            for t in range(start, min(start + _TRANSPOSED_FRAMES, frames)):
                target[f, np.uint64(first + t * step)] = source[np.uint64(t), f]
