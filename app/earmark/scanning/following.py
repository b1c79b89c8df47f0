"""Keeping a song lined up with a stream, cell by cell, as its speed glides or its pauses are cut.

A *course* is the array that carries this from one cell to the next.
"""

import numpy as np

from earmark.matching.alignment import z_score
from earmark.matching.evidence import MARGIN
from earmark.support.arrays import Floats, Ints
from earmark.support.jit import also_in_kernels, kernel

CELL_FRAMES = 8

# A course's fields. The place is the song's frame at the next cell's middle.
PLACE, TEMPO, PITCH, _LAST_NUDGE, _FRAMES_SINCE_NUDGE, _CELLS_SINCE_CLEAR = range(6)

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


def new_course(place: float, tempo: float, pitch: float) -> np.ndarray:
    return np.array([place, tempo, pitch, 0, 0, 0], np.float64)


@kernel
def follow(
    values: Floats, peaks: Floats, course: np.ndarray, starts: Ints, direction: int
) -> np.ndarray:
    """Steer `course` through the cells that begin at the frames `starts`, and on to the next.

    `values` is the evidence, and `peaks` has the song's frames, bins and weights. Each cell gets a
    row with the numbers of a `Cell`.
    """
    rows = np.empty((len(starts), 6))
    last_frame = values.shape[1] - 2 * MARGIN - 1
    for cell, start in enumerate(starts):
        middle = start + CELL_FRAMES / 2
        near = _around(middle, _NEAR_FRAMES, last_frame)
        is_clear = _steer(values, peaks, course, middle, near, 1.0)
        if not is_clear and cell % _FAR_EVERY == 0:
            far = _around(middle, _FAR_FRAMES, last_frame)
            _steer(values, peaks, course, middle, far, 0.25)
        ahead = _around(middle + direction * CELL_FRAMES, _AHEAD_FRAMES, last_frame)
        skipped = course[_CELLS_SINCE_CLEAR] < _RECENT_CELLS and _skip(
            values, peaks, course, middle, ahead, direction
        )
        own = float(start), float(start + CELL_FRAMES)
        total, power, count = _evidence(
            values, peaks, course[PLACE], course[TEMPO], course[PITCH], middle, own
        )
        rows[cell, 0], rows[cell, 1] = total - _SKIP_COST * skipped, power
        rows[cell, 2:5] = course[:3]
        rows[cell, 5] = count
        course[PLACE] += direction * CELL_FRAMES * course[TEMPO]
        course[_FRAMES_SINCE_NUDGE] += direction * CELL_FRAMES
        course[_CELLS_SINCE_CLEAR] = 0 if is_clear or skipped else course[_CELLS_SINCE_CLEAR] + 1
    return rows


@kernel
def heard_peaks(peaks: Floats, rows: np.ndarray, starts: Ints, own_t: Ints, own_f: Ints) -> Ints:
    """For each cell, a bit for each of the stream's own peaks that is one of the song's."""
    t, f, masks = peaks[0], peaks[1], np.zeros(len(starts), np.int64)
    for cell, start in enumerate(starts):
        place, tempo, pitch = rows[cell, 2], rows[cell, 3], rows[cell, 4]
        first = np.searchsorted(own_t, start)
        for i in range(first, min(np.searchsorted(own_t, start + CELL_FRAMES), first + 63)):
            at = place + (own_t[i] - start - CELL_FRAMES / 2) * tempo
            for j in range(
                np.searchsorted(t, at - 1.5 * tempo), np.searchsorted(t, at + 1.5 * tempo)
            ):
                if abs(f[j] * pitch - own_f[i]) < 1.5:
                    masks[cell] |= 1 << i - first
    return masks


@kernel
def _steer(
    values: Floats,
    peaks: Floats,
    course: np.ndarray,
    middle: float,
    span: tuple[float, float],
    boldness: float,
) -> bool:
    """Correct the place and the pitch, if the song surely plays in `span`. Returns whether so."""
    place, tempo, pitch = course[PLACE], course[TEMPO], course[PITCH]
    best = steady = _z(values, peaks, place, tempo, pitch, middle, span)
    best_bend = best_nudge = 0.0
    for step in _BENDS:
        bend = boldness * step
        z = _z(values, peaks, place, tempo * (1 + bend), pitch * (1 + bend), middle, span)
        if z > max(best, _really_above(steady)):
            best, best_bend = z, bend
    tempo, pitch, unmoved = tempo * (1 + best_bend), pitch * (1 + best_bend), best
    for nudge in _NUDGES:
        z = _z(values, peaks, place + nudge, tempo, pitch, middle, span)
        if z > max(best, _really_above(unmoved)):
            best, best_nudge = z, nudge
    if best < _SURE_Z:
        return False
    if best_nudge:
        # One nudge puts the place right. A second in the same direction shows a wrong tempo.
        if best_nudge * course[_LAST_NUDGE] > 0:
            elapsed = course[_FRAMES_SINCE_NUDGE]
            tempo += 0.7 * best_nudge / np.copysign(max(abs(elapsed), _NEAR_FRAMES), elapsed)
        course[_LAST_NUDGE], course[_FRAMES_SINCE_NUDGE] = best_nudge, 0
    course[PLACE], course[TEMPO], course[PITCH] = place + best_nudge, tempo, pitch
    return True


@kernel
def _skip(
    values: Floats,
    peaks: Floats,
    course: np.ndarray,
    middle: float,
    span: tuple[float, float],
    direction: int,
) -> bool:
    place, tempo, pitch = course[PLACE], course[TEMPO], course[PITCH]
    if _z(values, peaks, place, tempo, pitch, middle, span) > _LOST_Z:
        return False
    best = _SURE_Z
    for skip in range(2, _MAX_SKIP_FRAMES):
        z = _z(values, peaks, place + direction * skip, tempo, pitch, middle, span)
        if z > best:
            best, course[PLACE] = z, place + direction * skip
    return bool(best > _SURE_Z)


@also_in_kernels
def _really_above(z: float) -> float:
    return z + max(_REAL_GAIN_Z, _REAL_GAIN_SHARE * z)


@kernel
def _around(middle: float, frames: int, last_frame: int) -> tuple[float, float]:
    """So many frames around `middle`, or as near to that as the evidence reaches."""
    start = max(min(middle - frames / 2, last_frame - frames), 0.0)
    return start, min(start + frames, float(last_frame))


@kernel
def _z(
    values: Floats,
    peaks: Floats,
    place: float,
    tempo: float,
    pitch: float,
    middle: float,
    span: tuple[float, float],
) -> float:
    total, power, _ = _evidence(values, peaks, place, tempo, pitch, middle, span)
    return float(z_score(total, power))


@kernel
def _evidence(
    values: Floats,
    peaks: Floats,
    place: float,
    tempo: float,
    pitch: float,
    middle: float,
    span: tuple[float, float],
) -> tuple[float, float, int]:
    """The total at the song's peaks that fall in `span`, their power and their number."""
    t, f, weights = peaks[0], peaks[1], peaks[2]
    first = np.searchsorted(t, place + (span[0] - middle) * tempo)
    last = np.searchsorted(t, place + (span[1] - middle) * tempo)
    total = power = 0.0
    for peak in range(first, last):
        at = middle + (t[peak] - place) / tempo + MARGIN
        row, column = int(f[peak] * pitch + 0.5), int(at)
        if row < len(values) and 0 <= column < values.shape[1] - 1:
            before, after = values[row, column], values[row, column + 1]
            total += weights[peak] * min(before + (at - column) * (after - before), _MAX_EVIDENCE)
        power += weights[peak] ** 2
    return total, power, int(last - first)
