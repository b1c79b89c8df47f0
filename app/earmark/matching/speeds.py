"""The speeds to try, and hashes as a song would hold them if the audio were played at one."""

from collections.abc import Sequence
from math import log

import numpy as np

from earmark.fingerprint.keys import key_of
from earmark.fingerprint.parameters import Parameters
from earmark.matching.vote import Query
from earmark.support.arrays import Floats, Ints
from earmark.support.jit import kernel

Speed = tuple[float, float]
"""A ratio of tempo, and one of pitch."""

_UNMEASURABLE_CHANGE = 0.0015


def reported_ratio(measured: float) -> float:
    return 1.0 if abs(measured - 1) < _UNMEASURABLE_CHANGE else round(measured, 3)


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


class Rescalable:
    def __init__(
        self, hashes: Sequence[Floats | Ints], doubt: Floats, start: int, parameters: Parameters
    ) -> None:
        """`hashes` has the columns f1, f2, t1 and dt, of a piece that begins at frame `start`."""
        f1, f2, t1, dt = hashes
        self._hashes = np.array([f1, f2, t1 - start, dt], np.float32).T.copy()
        self._doubt, self._start = doubt, start
        self._zone = parameters.bins, parameters.max_df, parameters.min_dt, parameters.max_dt

    def query(self, tempo: float, pitch: float, spread: float = 0, bin_width: int = 3) -> Query:
        """The tempo is known to within `spread`."""
        speed = float(tempo), float(pitch), float(spread)
        keys, counts, t, doubt = _rescaled(self._hashes, self._doubt, *speed, *self._zone)
        return Query(keys, counts, t, doubt, self._start, tempo, pitch, bin_width)


@kernel
def _rescaled(
    hashes: Floats,
    doubt: Floats,
    tempo: float,
    pitch: float,
    spread: float,
    bins: int,
    max_df: int,
    min_dt: int,
    max_dt: int,
) -> tuple[Ints, Ints, Ints, Floats]:
    """Only those that a song could hold."""
    columns, kept = np.empty((3, len(hashes)), np.int32), 0
    keys, counts, times, doubts = columns[0], columns[1], columns[2], np.empty_like(doubt)
    for i in range(len(hashes)):
        f1, f2 = int(hashes[i, 0] / pitch + 0.5), int(hashes[i, 1] / pitch + 0.5)
        t, dt = int(hashes[i, 2] * tempo + 0.5), hashes[i, 3]
        least = max(int(dt * (tempo - spread) + 0.5), min_dt)
        most = min(int(dt * (tempo + spread) + 0.5), max_dt)
        if max(f1, f2) < bins and abs(f2 - f1) <= max_df and least <= most:
            keys[kept], counts[kept] = key_of(f1, f2, least), most - least + 1
            times[kept], doubts[kept] = t, doubt[i]
            kept += 1
    return keys[:kept], counts[:kept], times[:kept], doubts[:kept]
