"""The notes of one line: each slice's strongest frequency, merged into runs."""

from collections.abc import Iterator
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
from librosa import hz_to_midi
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks, welch

from earmark.analysis.frames import RATE
from earmark.analysis.gabor import Gabor
from earmark.arrays import Floats, Ints

_LOWEST_HZ = 26
_WINDOW_CYCLES, _MIN_WINDOW_SECONDS = 10, 0.07
# A rest is 40 dB below the loudest slice, or less than 14 dB above the frequencies around it.
_REST_LEVEL, _MIN_PROMINENCE = 0.01, 5
# In units of the window's resolution, 1 / width.
_SURROUNDINGS = 16
_RESTRIKE_DB = 3
_REST = -1


class Tone(NamedTuple):
    midi: int
    hz: float
    start: float
    end: float
    """In seconds."""


def fitting_window_seconds(samples: Floats) -> float:
    """Low notes need wider windows. This one spans ten cycles of the lowest that matter."""
    hz, power = welch(samples, RATE, nperseg=min(len(samples), 4096), noverlap=0)
    total = np.cumsum(np.where(hz >= _LOWEST_HZ, power, 0), dtype=np.float64)
    lowest = max(float(hz[np.searchsorted(total, 0.02 * total[-1])]), _LOWEST_HZ)
    return max(_WINDOW_CYCLES / lowest, _MIN_WINDOW_SECONDS)


def find_tones(gabor: Gabor, line: Floats, whole: Floats) -> list[Tone]:
    """`line` is the band of `whole` to read. Only `whole` shows whether it is more than noise."""
    if line is whole:
        pairs: Iterator[tuple[Floats, Floats]] = ((batch, batch) for batch in gabor.batches(line))
    else:
        pairs = zip(gabor.batches(line), gabor.batches(whole), strict=True)
    hz, level, noise = np.hstack([_strongest(gabor, *pair) for pair in pairs])
    sounding = level > np.maximum(_REST_LEVEL * level.max(), _MIN_PROMINENCE * noise)
    midi = np.where(sounding, np.rint(hz_to_midi(hz)), _REST).astype(int)
    step = gabor.slice_seconds
    return [
        Tone(int(midi[start]), float(np.median(hz[start:stop])), start * step, stop * step)
        for start, stop in _runs(midi, level)
        if not _is_a_blur(level[start:stop], gabor.width)
    ]


def _strongest(gabor: Gabor, line: Floats, whole: Floats) -> Floats:
    """Three rows: each slice's strongest frequency, its magnitude, and the usual one around it."""
    hz, rows = gabor.frequencies, np.arange(len(line))[:, None]
    resolution = 1 / gabor.width_seconds / hz[1]
    if gabor.window == "mexican_hat":  # With a mean of zero, it shows a tone as two lobes.
        line, whole = gaussian_filter1d([line, whole], 1.2 * resolution, axis=2)
    first = np.searchsorted(hz, _LOWEST_HZ)
    peaks = first + line[:, first:-1].argmax(axis=1, keepdims=True)
    below, at, above = np.log(line[rows, peaks + np.array([-1, 0, 1])].T + 1e-20)
    nudges = (0.5 * (above - below) / np.maximum(2 * at - above - below, 1e-9)).clip(-0.5, 0.5)
    near = peaks + np.linspace(-_SURROUNDINGS, _SURROUNDINGS, 65) * resolution
    around = whole[rows, np.abs(near).astype(int).clip(max=len(hz) - 1)]
    # Neither the slope of rumble below the lowest note is a tone, nor the band-pass's own ringing.
    level = np.where(at > below, np.minimum(line, whole)[rows, peaks][:, 0], 0)
    return np.array([(peaks[:, 0] + nudges) * hz[1], level, np.median(around, axis=1)])


def _runs(midi: Ints, level: Floats) -> Iterator[tuple[int, int]]:
    """The slices of each note. One that fades and swells again was struck twice."""
    start = 0
    for number, run in groupby(midi.tolist()):
        stop = start + len(list(run))
        if number != _REST:
            dips, _ = find_peaks(-20 * np.log10(level[start:stop]), prominence=_RESTRIKE_DB)
            yield from pairwise([start, *(start + dips).tolist(), stop])
        start = stop


def _is_a_blur(level: Floats, width: float) -> bool:
    """Where one note gives way to the next, the window sees both: briefly, and in a trough."""
    crested = 0 < level.argmax() < len(level) - 1
    return len(level) < (0.6 if crested else 1) * width
