"""Audio of any length in constant memory, as overlapping windows."""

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
    """The frames that no other window answers for. The rest is their context."""
    last: bool = False


def windows(
    blocks: Iterable[Floats], parameters: Parameters, frames: int, before: int, after: int
) -> Iterator[Window]:
    """Cut `blocks` every `frames` frames, with context `before` and `after` where there is any."""
    hop = parameters.hop
    pending, held = [np.empty(0, np.float32)], 0
    first = core = 0
    for block in blocks:
        pending.append(block)
        held += len(block)
        while held > (needed := (core + frames + after - first - 1) * hop + parameters.window):
            samples = pending[0] if len(pending) == 1 else np.concatenate(pending)
            yield Window(samples[:needed], first, range(core, core + frames))
            core += frames
            dropped = max(core - before, 0) - first
            pending, held, first = [samples[dropped * hop :]], held - dropped * hop, first + dropped
    yield Window(np.concatenate(pending), first, range(core, first + held // hop), last=True)


def fingerprint(
    blocks: Iterable[Floats], parameters: Parameters, window_frames: int = 2048
) -> Iterator[Hashes]:
    """The hashes of a stream, window by window: the same as if it were taken whole."""
    density = parameters.density
    # A peak depends on the floor, the surroundings and the threshold, each half a context wide.
    reach = 3 * (parameters.context_frames // 2) + parameters.smoothing_frames + density.grid
    for window in windows(blocks, parameters, window_frames, reach, reach + parameters.max_dt):
        peaks = find_peaks(spectrogram(window.samples, parameters), parameters, density)
        peaks = peaks._replace(t=peaks.t + np.int32(window.first_frame))
        hashes = pair_peaks(peaks, parameters, density.fan_out)
        yield hashes.where((hashes.t1 >= window.core.start) & (hashes.t1 < window.core.stop))
