"""Measuring how well an aligned song accounts for a clip."""

from typing import NamedTuple

import numpy as np

from earmark.matching.alignment import Alignment, spread, z_score
from earmark.matching.clip import Clip
from earmark.matching.evidence import Evidence
from earmark.support.arrays import Floats, Ints, Mask
from earmark.support.jit import kernel

# A song may fill only part of a long clip, so it is judged on its best stretch of 8 to 12 s.
# Over longer ones, music that is merely alike would gather evidence too.
_STEP_FRAMES = 32
_STRETCH_STEPS = range(8, 13)
# Peaks that are fewer bins apart are the same.
SAME_BIN = 1.5


class Verification(NamedTuple):
    z: float
    """The evidence at the song's peaks, in standard deviations of what chance gives."""
    fidelity: float
    """The share of the song's peaks that are peaks of the clip too."""
    peaks: int
    """How many of the song's peaks those two were measured on."""
    clarity: float
    """The mean contrast of the clip's peaks: low in noise, high in a clean recording."""
    ambiguity: float
    """The spread of z over wrong offsets nearby: 1 in noise, far more for a click track."""
    score: float
    """Like `z`, but over the whole clip, so that songs can be compared."""
    offset: float
    """The alignment's, corrected by the peaks: evidence trails a plucked note by half a frame."""
    explained: Mask
    """Which of the clip's peaks are the song's."""


def verify(clip: Clip, evidence: Evidence, alignment: Alignment) -> Verification:
    parameters = clip.parameters
    t, f, weights = alignment.expected_peaks(range(clip.frames))
    values = weights * evidence.at(t, f)
    own = clip.peaks(parameters.density)
    recalled, explained, lag = coincide(t, f, own.t, own.f, SAME_BIN)
    stretch = _best_stretch(t, values) if len(clip.sections) > 1 else slice(0, len(t))
    count, power = len(t[stretch]), float(weights[stretch] @ weights[stretch])
    if count:
        own = own.where((own.t >= t[stretch][0] - 1) & (own.t <= t[stretch][-1] + 1))
    contrasts = clip.spectrogram().contrast[own.t, own.f]
    usual_count = clip.frames * parameters.frame_seconds * parameters.density.peaks_per_second
    return Verification(
        z=z_score(float(values[stretch].sum()), power),
        fidelity=int(recalled[stretch].sum()) / max(count, 1),
        peaks=count,
        clarity=float(contrasts.sum()) / max(len(contrasts), 1),
        ambiguity=z_score(spread(evidence, t[stretch], f[stretch], weights[stretch]), power),
        score=z_score(float(values.sum()), round(usual_count)),
        offset=alignment.offset - lag * alignment.tempo,
        explained=explained,
    )


def _best_stretch(t: Floats, values: Floats) -> slice:
    if not len(t):
        return slice(0, 0)
    edges = np.searchsorted(t, np.arange(t[0], t[-1] + _STEP_FRAMES + 1, _STEP_FRAMES))
    totals = np.concatenate([[0], np.cumsum(values)])
    first_steps = np.arange(max(1, len(edges) - _STRETCH_STEPS.start))[:, None]
    starts = edges[first_steps]
    stops = edges[np.minimum(first_steps + _STRETCH_STEPS, len(edges) - 1)]
    z = (totals[stops] - totals[starts]) / np.sqrt(stops - starts + 10)
    row, column = np.unravel_index(z.argmax(), z.shape)
    return slice(starts[row, 0], stops[row, column])


@kernel
def coincide(
    t: Floats, f: Floats, other_t: Ints, other_f: Ints, bins: float
) -> tuple[Mask, Mask, float]:
    """For two lists of peaks in order of time, which of each has a neighbour in the other,
    and how much later the other's are on average."""
    near, other_near = np.zeros(len(t), np.bool_), np.zeros(len(other_t), np.bool_)
    first, pairs, lag = 0, 0, 0.0
    for i in range(len(t)):
        while first < len(other_t) and other_t[first] <= t[i] - 1.5:
            first += 1
        for j in range(first, len(other_t)):
            if other_t[j] > t[i] + 1.5:
                break
            if abs(other_f[j] - f[i]) < bins:
                near[i] = other_near[j] = True
                pairs, lag = pairs + 1, lag + other_t[j] - t[i]
    return near, other_near, lag / max(pairs, 1)
