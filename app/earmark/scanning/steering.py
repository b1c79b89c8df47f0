"""Keeping a song lined up with a stream, cell by cell, as its speed glides or pauses are cut."""

from typing import NamedTuple

import numpy as np

from earmark.fingerprint.peaks import Peaks
from earmark.matching.alignment import z_score
from earmark.matching.differences import FULLY_ABSENT
from earmark.matching.evidence import MARGIN
from earmark.support.arrays import Floats, Ints
from earmark.support.jit import also_in_kernels, kernel

CELL_FRAMES = 8

# A clear song is steered by the 2 s around a cell. A faint one needs 12 s, and is steered gently.
_NEAR_FRAMES, _FAR_FRAMES, _FAR_EVERY = 64, 376, 8
_NUDGES = (-1.5, -1.0, -0.5, 0.5, 1.0, 1.5)
_BENDS = (-0.008, -0.004, -0.002, 0.002, 0.004, 0.008)
_SURE_Z = 5.5
# A change must gain this much z, and this share, or a steady song would keep wobbling.
_REAL_GAIN_Z, _REAL_GAIN_SHARE = 0.9, 0.07
# Just after a clear stretch, the song may skip up to 1.5 s, if the next 0.8 s then fit.
_MAX_SKIP_FRAMES, _AHEAD_FRAMES, _RECENT_CELLS = 48, 24, 8
_LOST_Z, _SKIP_COST = 2.5, 16.0
# One loud accident must not outweigh a second of music.
_MAX_EVIDENCE = 4.0
# Compression moves the peak of a held note along it.
_SAME_FRAME, _SAME_NOTE_FRAMES = 1.5, 4.5


class Position(NamedTuple):
    song_frame: float
    """At a cell's middle."""
    tempo: float
    pitch: float


class Steering(NamedTuple):
    """What is carried from one cell to the next."""

    position: Position
    last_nudge: float = 0.0
    frames_since_nudge: int = 0
    cells_since_clear: int = 0


class Overlay(NamedTuple):
    """The evidence in a window of the stream, and the song's peaks that may lie over it."""

    evidence: Floats
    t: Floats
    f: Floats
    weights: Floats
    lag: float
    """Evidence trails a plucked note. Its peak lies this many frames further in the song."""


class StreamPeaks(NamedTuple):
    """Where a window has peaks; and in its core, where it surely has none."""

    peaks: Peaks
    prominent: Peaks
    absence: np.ndarray
    core_start: int


class Cell(NamedTuple):
    """A quarter of a second of the stream, with the song laid over it."""

    song_frame: float
    tempo: float
    pitch: float
    evidence: float
    """The weighted sum at the song's peaks."""
    power: float
    """The sum of their weights' squares."""
    peak_count: int
    matched: int
    """A bit for each of the stream's peaks that is one of the song's."""
    weight: float
    absent: float
    """The weight of the song's peaks, and the part of it that the stream lacks."""
    prominent: int
    prominent_matched: int
    """The number of the stream's prominent peaks, and a bit for each that is the song's."""


@kernel
def follow(
    overlay: Overlay, stream: StreamPeaks, steering: Steering, starts: Ints, direction: int
) -> tuple[list[Cell], Steering]:
    """Steer through the cells that begin at the frames `starts`, and on to the next."""
    cells, (position, last_nudge, frames_since_nudge, cells_since_clear) = [], steering
    for number, start in enumerate(starts):
        middle = start + CELL_FRAMES / 2
        is_clear, position, nudge = _steer(overlay, position, middle, _NEAR_FRAMES, 1.0)
        if not is_clear and number % _FAR_EVERY == 0:
            _, position, nudge = _steer(overlay, position, middle, _FAR_FRAMES, 0.25)
        song_frame, tempo, pitch = position
        # One nudge puts the song right. A second in the same direction shows a wrong tempo.
        if nudge * last_nudge > 0:
            elapsed = np.copysign(max(abs(frames_since_nudge), _NEAR_FRAMES), frames_since_nudge)
            tempo += 0.7 * nudge / elapsed
        if nudge:
            last_nudge, frames_since_nudge = nudge, 0
        skip = 0
        if cells_since_clear < _RECENT_CELLS:
            skip = _skip(overlay, Position(song_frame, tempo, pitch), middle, direction)
        position = Position(song_frame + skip, tempo, pitch)
        total, power, count = _evidence(overlay, position, middle, start, start + CELL_FRAMES)
        _, matched = _matched(overlay, position, start, stream.peaks, _SAME_FRAME)
        prominent, own = _matched(overlay, position, start, stream.prominent, _SAME_NOTE_FRAMES)
        weight, absent = _absent(overlay, position, start, stream)
        total -= _SKIP_COST * (skip != 0)
        song_frame = position.song_frame
        cells.append(
            Cell(
                song_frame,
                tempo,
                pitch,
                total,
                power,
                count,
                matched,
                weight,
                absent,
                prominent,
                own,
            )
        )
        position = _moved(position, direction * CELL_FRAMES * tempo)
        frames_since_nudge += direction * CELL_FRAMES
        cells_since_clear = 0 if is_clear or skip else cells_since_clear + 1
    return cells, Steering(position, last_nudge, frames_since_nudge, cells_since_clear)


@kernel
def _steer(
    overlay: Overlay, position: Position, middle: float, frames: int, boldness: float
) -> tuple[bool, Position, float]:
    """Whether the song surely plays in so many frames; its corrected position; and the nudge."""
    start, stop = _around(overlay, middle, frames)
    best, best_nudge = position, 0.0
    best_z = steady_z = _z(overlay, position, middle, start, stop)
    for step in _BENDS:
        bend = 1 + boldness * step
        bent = Position(position.song_frame, position.tempo * bend, position.pitch * bend)
        z = _z(overlay, bent, middle, start, stop)
        if z > max(best_z, _really_above(steady_z)):
            best, best_z = bent, z
    unmoved_z = best_z
    for nudge in _NUDGES:
        z = _z(overlay, _moved(best, nudge), middle, start, stop)
        if z > max(best_z, _really_above(unmoved_z)):
            best_nudge, best_z = nudge, z
    if best_z < _SURE_Z:
        return False, position, 0.0
    return True, _moved(best, best_nudge), best_nudge


@kernel
def _skip(overlay: Overlay, position: Position, middle: float, direction: int) -> int:
    """The song's frames that were left out here, if any."""
    start, stop = _around(overlay, middle + direction * CELL_FRAMES, _AHEAD_FRAMES)
    if _z(overlay, position, middle, start, stop) > _LOST_Z:
        return 0
    best, best_z = 0, _SURE_Z
    for skip in range(2 * direction, _MAX_SKIP_FRAMES * direction, direction):
        z = _z(overlay, _moved(position, skip), middle, start, stop)
        if z > best_z:
            best, best_z = skip, z
    return best


@kernel
def _matched(
    overlay: Overlay, position: Position, start: int, stream: Peaks, frames: float
) -> tuple[int, int]:
    """How many of those peaks the cell has, and a bit for each that is near one of the song's."""
    bits, reach = 0, frames * position.tempo
    first, last = _between(stream.t, start, start + CELL_FRAMES)
    for i in range(first, min(last, first + 63)):
        at = position.song_frame + (stream.t[i] - start - CELL_FRAMES / 2) * position.tempo
        for j in range(*_between(overlay.t, at - reach, at + reach)):
            if abs(overlay.f[j] * position.pitch - stream.f[i]) < 1.5:
                bits |= 1 << (i - first)
    return last - first, bits


@kernel
def _absent(
    overlay: Overlay, position: Position, start: int, stream: StreamPeaks
) -> tuple[float, float]:
    (frames, bins), half = stream.absence.shape, CELL_FRAMES / 2
    song_middle, tempo = position.song_frame + overlay.lag, position.tempo
    weight = absent = 0.0
    for peak in range(*_between(overlay.t, song_middle - half * tempo, song_middle + half * tempo)):
        at = start + half + (overlay.t[peak] - song_middle) / tempo - stream.core_start
        row, column = int(max(at + 0.5, 0)), int(overlay.f[peak] * position.pitch + 0.5)
        if row < frames and column < bins:
            weight += overlay.weights[peak]
            absent += overlay.weights[peak] * stream.absence[row, column] / FULLY_ABSENT
    return weight, absent


@also_in_kernels
def _between(t: Floats | Ints, start: float, stop: float) -> tuple[int, int]:
    return int(np.searchsorted(t, start)), int(np.searchsorted(t, stop))


@also_in_kernels
def _moved(position: Position, frames: float) -> Position:
    return Position(position.song_frame + frames, position.tempo, position.pitch)


@also_in_kernels
def _really_above(z: float) -> float:
    return z + max(_REAL_GAIN_Z, _REAL_GAIN_SHARE * z)


@kernel
def _around(overlay: Overlay, middle: float, frames: int) -> tuple[float, float]:
    """So many frames around `middle`, or as near to that as the evidence reaches."""
    last_frame = overlay.evidence.shape[1] - 2 * MARGIN - 1
    start = max(min(middle - frames / 2, last_frame - frames), 0.0)
    return start, min(start + frames, float(last_frame))


@kernel
def _z(overlay: Overlay, position: Position, middle: float, start: float, stop: float) -> float:
    total, power, _ = _evidence(overlay, position, middle, start, stop)
    return float(z_score(total, power))


@kernel
def _evidence(
    overlay: Overlay, position: Position, middle: float, start: float, stop: float
) -> tuple[float, float, int]:
    """The total at the song's peaks that fall in those frames, their power and their number."""
    (values, t, f, weights, _), (song_frame, tempo, pitch) = overlay, position
    first, last = _between(
        t, song_frame + (start - middle) * tempo, song_frame + (stop - middle) * tempo
    )
    total = power = 0.0
    for peak in range(first, last):
        at = middle + (t[peak] - song_frame) / tempo + MARGIN
        row, column = int(f[peak] * pitch + 0.5), int(at)
        if row < len(values) and 0 <= column < values.shape[1] - 1:
            before, after = values[row, column], values[row, column + 1]
            total += weights[peak] * min(before + (at - column) * (after - before), _MAX_EVIDENCE)
        power += weights[peak] ** 2
    return total, power, last - first
