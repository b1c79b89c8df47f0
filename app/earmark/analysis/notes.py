"""Finds the notes of one melodic line: each slice's strongest frequency, merged into runs."""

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
# Low notes need wider windows, so a window spans this many cycles of the lowest that matter.
_WINDOW_CYCLES = 10
_MIN_WINDOW_SECONDS = 0.07
# A slice that is 40 dB below the loudest one is a rest.
_REST_LEVEL = 0.01
# So is a slice whose peak is less than 14 dB above the frequencies around it.
_MIN_PROMINENCE = 5
# How far from a peak the noise is measured, in units of the window's resolution, 1 / width.
_SURROUNDINGS = 16
# How far from a peak its energy is summed, in the same units.
_NEXT_TO = 4
# The length of the median filter that takes vibrato out of the pitch.
_VIBRATO_SECONDS = 0.18
# A pitch that is closer than this to that median counts as vibrato.
_VIBRATO_SEMITONES = 0.9
# A note was struck again if its magnitude dips by this much,
_RESTRIKE_DB = 3
# and its energy then rises by this factor. Vibrato dents the magnitude too, but hardly the energy.
_RESTRIKE_ENERGY = 1.3
_REST = -1


class Tone(NamedTuple):
    """A note that was found, with its `start` and `end` in seconds into the samples."""

    midi: int
    hz: float
    start: float
    end: float


def fitting_window_seconds(samples: Floats) -> float:
    """Return a window width that spans ten cycles of the lowest notes that matter in `samples`."""
    hz, power = welch(samples, RATE, nperseg=min(len(samples), 4096), noverlap=0)
    total = np.cumsum(np.where(hz >= _LOWEST_HZ, power, 0), dtype=np.float64)
    lowest = max(float(hz[np.searchsorted(total, 0.02 * total[-1])]), _LOWEST_HZ)
    return max(_WINDOW_CYCLES / lowest, _MIN_WINDOW_SECONDS)


def find_tones(gabor: Gabor, line: Floats, whole: Floats) -> list[Tone]:
    """Return the notes in `line`, which is the samples of `whole` or one band of them.

    Only `whole` shows whether a peak in that band is more than noise.
    """
    if line is whole:
        pairs: Iterator[tuple[Floats, Floats]] = ((batch, batch) for batch in gabor.batches(line))
    else:
        pairs = zip(gabor.batches(line), gabor.batches(whole), strict=True)
    hz, level, noise, energy = np.hstack([_strongest(gabor, *pair) for pair in pairs])
    sounding = level > np.maximum(_REST_LEVEL * level.max(), _MIN_PROMINENCE * noise)
    step = gabor.slice_seconds
    tones = []
    for start, stop in _runs(_steps(hz_to_midi(hz), sounding, step), level, energy):
        if not _is_a_blur(level[start:stop], gabor.width):
            usual = float(np.median(hz[start:stop]))
            tones.append(Tone(round(hz_to_midi(usual)), usual, start * step, stop * step))
    return tones


def _steps(pitch: Floats, sounding: Mask, slice_seconds: float) -> Ints:
    """Round each slice's MIDI pitch to a whole semitone, or to `_REST` where nothing sounds.

    A semitone holds through vibrato, even if the instrument is tuned between two. All three arrays
    have the shape (slices,).
    """
    centre = median_filter(pitch, round(_VIBRATO_SECONDS / slice_seconds) | 1, mode="nearest")
    pitch = np.where(np.abs(pitch - centre) < _VIBRATO_SEMITONES, centre, pitch)
    tuning = np.angle(np.exp(2j * np.pi * pitch[sounding]).sum()) / (2 * np.pi)
    return np.where(sounding, np.rint(pitch - tuning), _REST).astype(int)


def _strongest(gabor: Gabor, line: Floats, whole: Floats) -> Floats:
    """Measure the strongest peak of each slice, from magnitudes of shape (slices, frequencies).

    The result has the shape (4, slices). Its rows are the peak's frequency in Hz, its magnitude,
    the median magnitude around it, and the energy next to it.
    """
    hz = gabor.frequencies
    rows = np.arange(len(line))[:, None]
    resolution = 1 / gabor.width_seconds / hz[1]
    if gabor.window == "mexican_hat":  # With a mean of zero, it shows a tone as two lobes.
        line, whole = gaussian_filter1d([line, whole], 1.2 * resolution, axis=2)
    first = np.searchsorted(hz, _LOWEST_HZ)
    peaks = first + line[:, first:-1].argmax(axis=1, keepdims=True)
    # Parabolic interpolation places each peak between the bins.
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
    """Yield each note's start and stop, in slices. One that fades and swells was struck twice."""
    start = 0
    for number, run in groupby(midi.tolist()):
        stop = start + len(list(run))
        if number != _REST:
            dips, sides = find_peaks(-20 * np.log10(level[start:stop]), prominence=_RESTRIKE_DB)
            swells = energy[start + sides["right_bases"]] / energy[start + dips]
            yield from pairwise([start, *(start + dips[swells > _RESTRIKE_ENERGY]).tolist(), stop])
        start = stop


def _is_a_blur(level: Floats, width: float) -> bool:
    """Return whether a run of slices is too short for a note, given the window's `width`.

    Where one note gives way to the next, the window sees both: briefly, and in a trough.
    """
    crested = 0 < level.argmax() < len(level) - 1
    return len(level) < (0.6 if crested else 1) * width
