"""Keeping a song lined up with a stream, cell by cell, as its speed glides or pauses are cut.

It works like a phase-locked loop. In each cell it tries small corrections of the song's speed (a
*bend*) and of its place (a *nudge*), and takes those that raise the evidence. Where the song is
suddenly lost, it tries a *skip*, as an editor may have cut a pause out.

Times in the stream are the frames of the current window. Times in the song are the song's frames.
"""

from typing import NamedTuple

import numpy as np

from earmark.fingerprint.peaks import Peaks
from earmark.matching.alignment import z_score
from earmark.matching.differences import FULLY_ABSENT
from earmark.matching.evidence import MARGIN
from earmark.scanning.parameters import CELL_FRAMES, STEERING
from earmark.support.arrays import Floats, Ints
from earmark.support.jit import also_in_kernels, kernel

# A cell's peaks each have a bit in a signed 64-bit number.
_MAX_MARKED_PEAKS = 63


class Position(NamedTuple):
    """Where the song is at the middle of some cell, and at what speed."""

    song_frame: float
    tempo: float
    """The stream's tempo over the song's: above 1 if the stream is faster."""
    pitch: float
    """The stream's pitch over the song's."""


class Steering(NamedTuple):
    """What is carried from one cell to the next."""

    position: Position
    last_nudge: float = 0.0
    frames_since_nudge: int = 0
    """This is negative when the song is followed backwards."""
    cells_since_clear: int = 0
    """The cells since the song was last sure within `STEERING.near_frames`, or after a skip."""


class Overlay(NamedTuple):
    """The evidence in a window of the stream, and the song's peaks that may lie over it."""

    evidence: Floats
    """The values of an `Evidence` with one step a frame: float32, (bins, frames + 2 * MARGIN)."""
    t: Floats
    """The frames of the song's peaks, ascending: float32 of shape (peaks,)."""
    f: Floats
    """The peaks' frequency bins, in the same type and shape."""
    weights: Floats
    """How much each peak counts, in the same type and shape."""
    lag: float
    """The frames to add to a place in the song that was found by evidence, to get the place at
    which the peaks coincide. The two differ, as evidence trails a plucked note."""


class StreamPeaks(NamedTuple):
    """Where a window has peaks, and where in its core it surely has none."""

    peaks: Peaks
    """The peaks that it would have as a stored song."""
    prominent: Peaks
    """The window's few strongest peaks in a voice's band."""
    absence: np.ndarray
    """The core's `absence_map`: uint8 of shape (frames, bins)."""
    core_start: int
    """The window's frame that the first row of `absence` is for."""


class Cell(NamedTuple):
    """A quarter of a second of the stream, with the song laid over it."""

    song_frame: float
    tempo: float
    pitch: float
    """The song's `Position` at the cell's middle."""
    evidence: float
    """The weighted sum of the evidence at the song's peaks."""
    power: float
    """The variance that chance gives `evidence`: the sum of the squares of those peaks' weights."""
    peak_count: int
    """The number of the song's peaks."""
    matched: int
    """A bit for each of the stream's peaks, which is set if it is one of the song's."""
    weight: float
    """The total weight of the song's peaks."""
    absent: float
    """The part of that weight which the stream lacks."""
    prominent: int
    """The number of the stream's prominent peaks."""
    prominent_matched: int
    """A bit for each of those, which is set if it is one of the song's."""


@kernel
def follow(
    overlay: Overlay, stream: StreamPeaks, steering: Steering, starts: Ints, direction: int
) -> tuple[list[Cell], Steering]:
    """Steer a song through some cells of a window, and measure how well it fits in each.

    Args:
        overlay: The window's evidence, and the song's peaks.
        stream: The window's own peaks.
        steering: The state at the first cell.
        starts: Each cell's first frame, in the order of following: int64 of shape (cells,).
        direction: 1 if that order is forwards in time, and -1 if backwards.

    Returns:
        A `Cell` for each of `starts`, and the state at the cell that would come next.
    """
    position, last_nudge, frames_since_nudge, cells_since_clear = steering
    cells = []
    for number, start in enumerate(starts):
        middle = start + CELL_FRAMES / 2
        is_clear, position, nudge = _steer(overlay, position, middle, STEERING.near_frames, 1.0)
        if not is_clear and number % STEERING.far_every_cells == 0:
            _, position, nudge = _steer(
                overlay, position, middle, STEERING.far_frames, STEERING.far_bend_share
            )

        # One nudge puts the song right. A second in the same direction shows a wrong tempo.
        if nudge * last_nudge > 0:
            elapsed = max(abs(frames_since_nudge), STEERING.near_frames)
            correction = STEERING.tempo_gain * nudge / np.copysign(elapsed, frames_since_nudge)
            position = Position(position.song_frame, position.tempo + correction, position.pitch)
        if nudge:
            last_nudge = nudge
            frames_since_nudge = 0

        skip = 0
        if cells_since_clear < STEERING.recent_cells:
            skip = _find_skip(overlay, position, middle, direction)
        position = _moved(position, skip)
        cells.append(_measure(overlay, stream, position, start, STEERING.skip_cost * (skip != 0)))

        position = _moved(position, direction * CELL_FRAMES * position.tempo)
        frames_since_nudge += direction * CELL_FRAMES
        cells_since_clear = 0 if is_clear or skip else cells_since_clear + 1
    return cells, Steering(position, last_nudge, frames_since_nudge, cells_since_clear)


@kernel
def _steer(
    overlay: Overlay, position: Position, middle: float, frames: int, bend_share: float
) -> tuple[bool, Position, float]:
    """Try each bend and then each nudge, judged by that many `frames` around the frame `middle`.

    `position` is the song's at `middle`. The bends are multiplied by `bend_share`, and change the
    tempo and the pitch alike. The best of each is taken only if its z is `_clearly_above` the old.

    Return whether the song surely plays there, its corrected position, and the nudge in frames. If
    it does not surely play, nothing is corrected.
    """
    start, stop = _frames_around(overlay, middle, frames)
    best = position
    best_z = unbent_z = _z_between(overlay, position, middle, start, stop)
    for bend in STEERING.bends:
        factor = 1 + bend_share * bend
        bent = Position(position.song_frame, position.tempo * factor, position.pitch * factor)
        z = _z_between(overlay, bent, middle, start, stop)
        if z > max(best_z, _clearly_above(unbent_z)):
            best, best_z = bent, z
    best_nudge = 0.0
    unnudged_z = best_z
    for nudge in STEERING.nudges:
        z = _z_between(overlay, _moved(best, nudge), middle, start, stop)
        if z > max(best_z, _clearly_above(unnudged_z)):
            best_nudge, best_z = nudge, z
    if best_z < STEERING.sure_z:
        return False, position, 0.0
    return True, _moved(best, best_nudge), best_nudge


@kernel
def _find_skip(overlay: Overlay, position: Position, middle: float, direction: int) -> int:
    """Return how many of the song's frames were cut out at the frame `middle`, or 0 if none.

    `position` is the song's at `middle`. Both `direction` and the result are negative when the song
    is followed backwards. A skip is sought only if the song is lost around the next cell, and
    returned only if the song then surely plays there.
    """
    next_middle = middle + direction * CELL_FRAMES
    start, stop = _frames_around(overlay, next_middle, STEERING.ahead_frames)
    if _z_between(overlay, position, middle, start, stop) > STEERING.lost_z:
        return 0
    best_skip = 0
    best_z = STEERING.sure_z
    for frames in range(STEERING.min_skip_frames, STEERING.max_skip_frames):
        z = _z_between(overlay, _moved(position, direction * frames), middle, start, stop)
        if z > best_z:
            best_skip, best_z = direction * frames, z
    return best_skip


@kernel
def _measure(
    overlay: Overlay, stream: StreamPeaks, position: Position, start: int, cost: float
) -> Cell:
    """Measure the cell that begins at the frame `start`, taking `cost` off its evidence.

    `position` is the song's at the cell's middle.
    """
    middle = start + CELL_FRAMES / 2
    total, power, count = _evidence_between(overlay, position, middle, start, start + CELL_FRAMES)
    _, matched = _matched_peaks(overlay, position, start, stream.peaks, STEERING.same_peak_frames)
    prominent, prominent_matched = _matched_peaks(
        overlay, position, start, stream.prominent, STEERING.same_note_frames
    )
    weight, absent = _absent_weight(overlay, position, start, stream)
    return Cell(
        song_frame=position.song_frame,
        tempo=position.tempo,
        pitch=position.pitch,
        evidence=total - cost,
        power=power,
        peak_count=count,
        matched=matched,
        weight=weight,
        absent=absent,
        prominent=prominent,
        prominent_matched=prominent_matched,
    )


@kernel
def _matched_peaks(
    overlay: Overlay, position: Position, start: int, peaks: Peaks, reach_frames: float
) -> tuple[int, int]:
    """Count a cell's `peaks`, and set a bit for each that lies near one of the song's.

    The cell begins at the frame `start`, and `position` is the song's at its middle. Bit 0 is for
    the cell's first peak, and only `_MAX_MARKED_PEAKS` get one. The song's peak may lie from
    `reach_frames` of the stream's frames before it, up to but not including as many after.
    """
    reach = reach_frames * position.tempo
    first, stop = _indices_between(peaks.t, start, start + CELL_FRAMES)
    bits = 0
    for i in range(first, min(stop, first + _MAX_MARKED_PEAKS)):
        song_frame = position.song_frame + (peaks.t[i] - start - CELL_FRAMES / 2) * position.tempo
        for j in range(*_indices_between(overlay.t, song_frame - reach, song_frame + reach)):
            if abs(overlay.f[j] * position.pitch - peaks.f[i]) < STEERING.same_peak_bins:
                bits |= 1 << (i - first)
    return stop - first, bits


@kernel
def _absent_weight(
    overlay: Overlay, position: Position, start: int, stream: StreamPeaks
) -> tuple[float, float]:
    """Return the weight of the song's peaks in a cell, and the part of it that the stream lacks.

    The cell begins at the frame `start`, and `position` is the song's at its middle, before the
    overlay's `lag` is added. A peak that falls before the map of absence is read in its first row.
    One that falls after or above it counts for neither result.
    """
    frames, bins = stream.absence.shape
    half_cell = CELL_FRAMES / 2
    song_middle = position.song_frame + overlay.lag
    reach = half_cell * position.tempo
    weight = absent = 0.0
    for peak in range(*_indices_between(overlay.t, song_middle - reach, song_middle + reach)):
        frame = start + half_cell + (overlay.t[peak] - song_middle) / position.tempo
        row = int(max(frame - stream.core_start + 0.5, 0))
        column = int(overlay.f[peak] * position.pitch + 0.5)
        if row < frames and column < bins:
            weight += overlay.weights[peak]
            absent += overlay.weights[peak] * stream.absence[row, column] / FULLY_ABSENT
    return weight, absent


@kernel
def _frames_around(overlay: Overlay, middle: float, frames: int) -> tuple[float, float]:
    """Return the start and stop of that many frames around `middle`, moved to fit the window.

    The stop is never past the window's last frame, so a short window gives fewer frames.
    """
    last_frame = overlay.evidence.shape[1] - 2 * MARGIN - 1
    start = max(min(middle - frames / 2, last_frame - frames), 0.0)
    return start, min(start + frames, float(last_frame))


@kernel
def _z_between(
    overlay: Overlay, position: Position, middle: float, start: float, stop: float
) -> float:
    """Return the song's z from the frame `start` up to `stop`, given its position at `middle`."""
    total, power, _ = _evidence_between(overlay, position, middle, start, stop)
    return float(z_score(total, power))


@kernel
def _evidence_between(
    overlay: Overlay, position: Position, middle: float, start: float, stop: float
) -> tuple[float, float, int]:
    """Sum the evidence at the song's peaks that fall from the frame `start` up to `stop`.

    `position` is the song's at the frame `middle`. The evidence is interpolated between frames, and
    counts as at most `STEERING.max_evidence`. A peak outside the array has an evidence of 0.

    Return the weighted sum, the sum of the weights' squares, and the number of peaks.
    """
    values, t, f, weights, _ = overlay
    song_frame, tempo, pitch = position
    first, last = _indices_between(
        t, song_frame + (start - middle) * tempo, song_frame + (stop - middle) * tempo
    )
    total = power = 0.0
    for peak in range(first, last):
        exact_column = middle + (t[peak] - song_frame) / tempo + MARGIN
        row = int(f[peak] * pitch + 0.5)
        column = int(exact_column)
        if row < len(values) and 0 <= column < values.shape[1] - 1:
            before, after = values[row, column], values[row, column + 1]
            value = before + (exact_column - column) * (after - before)
            total += weights[peak] * min(value, STEERING.max_evidence)
        power += weights[peak] ** 2
    return total, power, last - first


@also_in_kernels
def _indices_between(t: Floats | Ints, start: float, stop: float) -> tuple[int, int]:
    """Return the bounds of the slice of ascending `t` that lies from `start` up to `stop`."""
    return int(np.searchsorted(t, start)), int(np.searchsorted(t, stop))


@also_in_kernels
def _moved(position: Position, song_frames: float) -> Position:
    return Position(position.song_frame + song_frames, position.tempo, position.pitch)


@also_in_kernels
def _clearly_above(z: float) -> float:
    """Return the z that a correction must exceed, to be taken in place of one that has `z`."""
    return z + max(STEERING.real_gain_z, STEERING.real_gain_share * z)
