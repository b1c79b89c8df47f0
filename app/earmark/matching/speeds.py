"""The speeds to try, and hashes as a song would hold them if the audio were played at one."""

from collections.abc import Sequence
from math import log

import numpy as np

from earmark.fingerprint.keys import key_of
from earmark.fingerprint.parameters import Parameters
from earmark.matching.vote import Queries, Speed
from earmark.support.arrays import Floats, Ints
from earmark.support.jit import kernel

_UNMEASURABLE_CHANGE, _UNMEASURABLE_PITCH = 0.0015, 0.005


def reported_ratio(measured: float) -> float:
    return 1.0 if abs(measured - 1) < _UNMEASURABLE_CHANGE else round(measured, 3)


def reported_ratios(tempo: float, pitch: float) -> tuple[float, float]:
    """Bins measure low notes roughly, so a slight change of pitch alone is none."""
    if reported_ratio(tempo) == 1 and abs(pitch - 1) < _UNMEASURABLE_PITCH:
        return 1.0, 1.0
    return reported_ratio(tempo), reported_ratio(pitch)


def ratios(least: float, most: float, step: float) -> list[float]:
    """Changes above `least` and up to `most`, both down and up, a share `step` apart."""
    found: list[float] = []
    for near, far in ((1 - least, 1 - most), (1 + least, 1 + most)):
        found += np.geomspace(near, far, round(abs(log(far / near)) / step) + 1)[1:].tolist()
    return found


def usual_speeds(least: float, most: float, step: float) -> list[Speed]:
    """A turntable's speed, the pitch alone, and the tempo alone, which blurs a hash far less."""
    return [
        *((ratio, ratio) for ratio in ratios(least, most, step)),
        *((1.0, ratio) for ratio in ratios(least, most, step)),
        *((ratio, 1.0) for ratio in ratios(least, most, 2 * step)),
    ]


def rescaled(
    hashes: Sequence[Floats | Ints],
    doubt: Floats,
    start: int,
    speeds: Sequence[Speed],
    parameters: Parameters,
    spread: float = 0,
) -> Queries:
    """`hashes` has the columns f1, f2, t1 and dt, of a section that begins at frame `start`.

    Each tempo is known to within `spread`.
    """
    f1, f2, t1, dt = hashes
    columns = np.array([f1, f2, t1 - start, dt], np.float32)
    zone = parameters.bins, parameters.max_df, parameters.min_dt, parameters.max_dt
    keys, counts, t = _rescaled(columns, np.array(speeds, np.float32), np.float32(spread), *zone)
    return Queries(keys, counts, t, doubt, start, speeds, bin_width=3)


@kernel
def _rescaled(
    columns: Floats,
    speeds: Floats,
    spread: np.float32,
    bins: int,
    max_df: int,
    min_dt: int,
    max_dt: int,
) -> tuple[Ints, Ints, Ints]:
    """A hash that no song could hold stands for no key."""
    shape, half = (len(speeds), columns.shape[1]), np.float32(0.5)
    keys = np.empty(shape, np.int32)
    counts = np.empty(shape, np.uint8)
    t = np.empty(shape, np.int16)
    for row, (tempo, pitch) in enumerate(speeds):
        scale = np.float32(1) / pitch
        for i in range(shape[1]):
            f1, f2 = np.int32(columns[0, i] * scale + half), np.int32(columns[1, i] * scale + half)
            least = max(np.int32(columns[3, i] * (tempo - spread) + half), np.int32(min_dt))
            most = min(np.int32(columns[3, i] * (tempo + spread) + half), np.int32(max_dt))
            fits = (max(f1, f2) < bins) & (abs(f2 - f1) <= max_df) & (least <= most)
            keys[row, i] = key_of(f1, f2, least) if fits else 0
            counts[row, i] = most - least + 1 if fits else 0
            t[row, i] = np.int32(columns[2, i] * tempo + half)
    return keys, counts, t
