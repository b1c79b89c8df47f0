"""Fingerprints audio of any length in constant memory, by cutting it into overlapping windows."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from earmark.fingerprint.pairs import Hashes, pair_peaks
from earmark.fingerprint.parameters import Parameters
from earmark.fingerprint.peaks import find_peaks
from earmark.fingerprint.spectrogram import spectrogram
from earmark.support.arrays import Floats


class Window(NamedTuple):
    samples: Floats
    first_frame: int
    core: range
    """The frames that belong to this window alone. Its other frames are only context for them."""
    last: bool = False


def windows(
    blocks: Iterable[Floats], parameters: Parameters, frames: int, before: int, after: int
) -> Iterator[Window]:
    """Cut a stream of mono samples into windows whose cores are `frames` frames long.

    Each window also has `before` frames of context before its core and `after` frames after it, as
    far as the stream has them. The last window's core is whatever remains.
    """
    hop = parameters.hop
    pending = [np.empty(0, np.float32)]
    held = 0
    first = core = 0
    for block in blocks:
        pending.append(block)
        held += len(block)
        while held > (needed := (core + frames + after - first - 1) * hop + parameters.window):
            samples = pending[0] if len(pending) == 1 else np.concatenate(pending)
            yield Window(samples[:needed], first, range(core, core + frames))
            core += frames
            dropped = max(core - before, 0) - first
            pending = [samples[dropped * hop :]]
            held -= dropped * hop
            first += dropped
    yield Window(np.concatenate(pending), first, range(core, first + held // hop), last=True)


def fingerprint(
    blocks: Iterable[Floats], parameters: Parameters, window_frames: int = 2048
) -> Iterator[Hashes]:
    """Yield a stream's hashes, window by window. They equal those of the stream taken whole."""
    density = parameters.density
    # A peak depends on the floor, the surroundings and the threshold, each half a context wide.
    reach = 3 * (parameters.context_frames // 2) + parameters.smoothing_frames + density.grid
    for window in windows(blocks, parameters, window_frames, reach, reach + parameters.max_dt):
        peaks = find_peaks(spectrogram(window.samples, parameters), parameters, density)
        peaks = peaks._replace(t=peaks.t + np.int32(window.first_frame))
        hashes = pair_peaks(peaks, parameters, density.fan_out)
        yield hashes.where((hashes.t1 >= window.core.start) & (hashes.t1 < window.core.stop))
