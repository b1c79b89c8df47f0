"""The speeds to try, and a clip's hashes as the song would hold them if the clip had one."""

from collections.abc import Sequence
from math import log

import numpy as np

from earmark.fingerprint.keys import key_of
from earmark.fingerprint.parameters import Parameters
from earmark.matching.parameters import QUERY, SEARCH
from earmark.matching.vote import Queries, Speed
from earmark.support.arrays import Floats, Ints
from earmark.support.jit import kernel


def reported_ratio(measured: float) -> float:
    """Round a ratio of tempo or pitch, to exactly 1 if it is too near that to tell."""
    return 1.0 if abs(measured - 1) < SEARCH.unmeasurable_change else round(measured, 3)


def reported_ratios(tempo: float, pitch: float) -> Speed:
    """Round a tempo and a pitch. A slight change of the pitch alone counts as none."""
    if reported_ratio(tempo) == 1 and abs(pitch - 1) < SEARCH.unmeasurable_pitch:
        return 1.0, 1.0
    return reported_ratio(tempo), reported_ratio(pitch)


def is_unchanged(tempo: float, pitch: float) -> bool:
    return reported_ratios(tempo, pitch) == (1, 1)


def ratios(least: float, most: float, step: float) -> list[float]:
    """Return ratios that differ from 1 by over `least` and up to `most`, a share `step` apart."""
    found: list[float] = []
    for near, far in ((1 - least, 1 - most), (1 + least, 1 + most)):
        found += np.geomspace(near, far, round(abs(log(far / near)) / step) + 1)[1:].tolist()
    return found


def usual_speeds(least: float, most: float, step: float) -> list[Speed]:
    """Return the changes of speed as on a turntable, of the pitch alone, and of the tempo alone."""
    return [
        *((ratio, ratio) for ratio in ratios(least, most, step)),
        *((1.0, ratio) for ratio in ratios(least, most, step)),
        # A tempo that is a little off blurs a hash far less, so half as many do.
        *((ratio, 1.0) for ratio in ratios(least, most, 2 * step)),
    ]


def rescaled(
    hashes: Sequence[Floats | Ints],
    doubt: Floats,
    start: int,
    speeds: Sequence[Speed],
    parameters: Parameters,
    tempo_leeway: float = 0,
) -> Queries:
    """Return one query for each speed, from a section that begins at the frame `start`.

    `hashes` has the columns f1, f2, t1 and dt. The true tempo may be off by `tempo_leeway`.
    """
    f1, f2, t1, dt = hashes
    keys, key_counts, t = _rescaled(
        np.array([f1, f2, t1 - start, dt], np.float32),
        np.array(speeds, np.float32),
        np.float32(tempo_leeway),
        bins=parameters.bins,
        max_df=parameters.max_df,
        min_dt=parameters.min_dt,
        max_dt=parameters.max_dt,
    )
    return Queries(keys, key_counts, t, doubt, start, speeds, QUERY.loose_bin_frames)


@kernel
def _rescaled(
    hashes: Floats,
    speeds: Floats,
    tempo_leeway: np.float32,
    bins: int,
    max_df: int,
    min_dt: int,
    max_dt: int,
) -> tuple[Ints, Ints, Ints]:
    """Return the keys that a clip's hashes have in a song, for each speed that the clip may have.

    Args:
        hashes: The rows f1 and f2 (bins) and t1 and dt (frames): float32 of shape (4, hashes).
        speeds: The clip's ratios of tempo and pitch to the song's: float32 of shape (speeds, 2).
        tempo_leeway: How far each tempo may be off. A hash stands for every dt that this allows.
        bins, max_df, min_dt, max_dt: The fingerprint's limits. A hash that would lie beyond them
            stands for no key.

    Returns:
        Each hash's first key (int32), its number of keys (uint8), and its time in the song's frames
        (int16). All have the shape (speeds, hashes).
    """
    shape = len(speeds), hashes.shape[1]
    keys = np.empty(shape, np.int32)
    key_counts = np.empty(shape, np.uint8)
    t = np.empty(shape, np.int16)
    half = np.float32(0.5)
    for row, (tempo, pitch) in enumerate(speeds):
        to_song_bins = np.float32(1) / pitch
        for i in range(shape[1]):
            f1 = np.int32(hashes[0, i] * to_song_bins + half)
            f2 = np.int32(hashes[1, i] * to_song_bins + half)
            least_dt = max(np.int32(hashes[3, i] * (tempo - tempo_leeway) + half), np.int32(min_dt))
            most_dt = min(np.int32(hashes[3, i] * (tempo + tempo_leeway) + half), np.int32(max_dt))
            fits = (max(f1, f2) < bins) & (abs(f2 - f1) <= max_df) & (least_dt <= most_dt)
            keys[row, i] = key_of(f1, f2, least_dt) if fits else 0
            key_counts[row, i] = most_dt - least_dt + 1 if fits else 0
            t[row, i] = np.int32(hashes[2, i] * tempo + half)
    return keys, key_counts, t
