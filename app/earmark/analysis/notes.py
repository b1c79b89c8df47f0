"""The notes of one line: each slice's strongest frequency, merged into runs."""

from collections.abc import Iterator
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
from librosa import hz_to_midi
from scipy.ndimage import gaussian_filter1d, median_filter
from scipy.signal import find_peaks, welch

from earmark.analysis.frames import RATE
from earmark.analysis.gabor import Gabor
from earmark.support.arrays import Floats, Ints, Mask

_LOWEST_HZ = 26
_WINDOW_CYCLES, _MIN_WINDOW_SECONDS = 10, 0.07
# A rest is 40 dB below the loudest slice, or less than 14 dB above the frequencies around it.
_REST_LEVEL, _MIN_PROMINENCE = 0.01, 5
# In units of the window's resolution, 1 / width.
_SURROUNDINGS, _NEXT_TO = 16, 4
_VIBRATO_SECONDS, _VIBRATO_SEMITONES = 0.18, 0.9
# Vibrato dents a note's magnitude too, but hardly its energy.
_RESTRIKE_DB, _RESTRIKE_ENERGY = 3, 1.3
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
    hz, level, noise, energy = np.hstack([_strongest(gabor, *pair) for pair in pairs])
    sounding = level > np.maximum(_REST_LEVEL * level.max(), _MIN_PROMINENCE * noise)
    step, tones = gabor.slice_seconds, []
    for start, stop in _runs(_steps(hz_to_midi(hz), sounding, step), level, energy):
        if not _is_a_blur(level[start:stop], gabor.width):
            usual = float(np.median(hz[start:stop]))
            tones.append(Tone(round(hz_to_midi(usual)), usual, start * step, stop * step))
    return tones


def _steps(pitch: Floats, sounding: Mask, slice_seconds: float) -> Ints:
    """Whole semitones that hold through vibrato, even if the instrument is tuned between two."""
    centre = median_filter(pitch, round(_VIBRATO_SECONDS / slice_seconds) | 1, mode="nearest")
    pitch = np.where(np.abs(pitch - centre) < _VIBRATO_SEMITONES, centre, pitch)
    tuning = np.angle(np.exp(2j * np.pi * pitch[sounding]).sum()) / (2 * np.pi)
    return np.where(sounding, np.rint(pitch - tuning), _REST).astype(int)


def _strongest(gabor: Gabor, line: Floats, whole: Floats) -> Floats:
    """Four rows: each slice's strongest frequency, its magnitude, the usual magnitude around it,
    and the energy next to it."""
    hz, rows = gabor.frequencies, np.arange(len(line))[:, None]
    resolution = 1 / gabor.width_seconds / hz[1]
    if gabor.window == "mexican_hat":  # With a mean of zero, it shows a tone as two lobes.
        line, whole = gaussian_filter1d([line, whole], 1.2 * resolution, axis=2)
    first = np.searchsorted(hz, _LOWEST_HZ)
    peaks = first + line[:, first:-1].argmax(axis=1, keepdims=True)
    below, at, above = np.log(line[rows, peaks + np.array([-1, 0, 1])].T + 1e-20)
    nudges = (0.5 * (above - below) / np.maximum(2 * at - above - below, 1e-9)).clip(-0.5, 0.5)
    reaches = np.arange(-_SURROUNDINGS, _SURROUNDINGS + 0.1, 0.5)
    near = np.abs(peaks + reaches * resolution).astype(int).clip(max=len(hz) - 1)
    energy = np.square(line[rows, near[:, np.abs(reaches) <= _NEXT_TO]], dtype=float).sum(axis=1)
    # Neither the slope of rumble below the lowest note is a tone, nor the band-pass's own ringing.
    level = np.where(at > below, np.minimum(line, whole)[rows, peaks][:, 0], 0)
    return np.array(
        [(peaks[:, 0] + nudges) * hz[1], level, np.median(whole[rows, near], axis=1), energy]
    )


def _runs(midi: Ints, level: Floats, energy: Floats) -> Iterator[tuple[int, int]]:
    """The slices of each note. One that fades and swells again was struck twice."""
    start = 0
    for number, run in groupby(midi.tolist()):
        stop = start + len(list(run))
        if number != _REST:
            dips, sides = find_peaks(-20 * np.log10(level[start:stop]), prominence=_RESTRIKE_DB)
            swells = energy[start + sides["right_bases"]] / energy[start + dips]
            yield from pairwise([start, *(start + dips[swells > _RESTRIKE_ENERGY]).tolist(), stop])
        start = stop


def _is_a_blur(level: Floats, width: float) -> bool:
    """Where one note gives way to the next, the window sees both: briefly, and in a trough."""
    crested = 0 < level.argmax() < len(level) - 1
    return len(level) < (0.6 if crested else 1) * width
