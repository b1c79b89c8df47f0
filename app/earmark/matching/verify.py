"""Measuring how well an aligned song accounts for a clip."""

from typing import NamedTuple

import numpy as np

from earmark.matching.alignment import Alignment, spread_at_wrong_offsets, z_score
from earmark.matching.clip import Clip
from earmark.matching.evidence import Evidence
from earmark.matching.parameters import FIT, VERIFY
from earmark.support.arrays import Floats, Ints, Mask
from earmark.support.jit import kernel


class Verification(NamedTuple):
    z: float
    """The evidence at the song's peaks, in standard deviations of what chance gives."""
    fidelity: float
    """The share of the song's peaks that are peaks of the clip too."""
    peaks: int
    """How many of the song's peaks `z` and `fidelity` were measured on."""
    clarity: float
    """The mean contrast of the clip's peaks: low in noise, high in a clean recording."""
    ambiguity: float
    """The spread of z over wrong offsets nearby: 1 in noise, far more for a click track."""
    score: float
    """The evidence over the whole clip, on one scale for all songs, so that they can be ranked."""
    offset: float
    """The offset by the peaks. The alignment's is by the evidence, which trails a plucked note."""
    explained: Mask
    """Whether each of the clip's peaks is one of the song's."""


def verify(clip: Clip, evidence: Evidence, alignment: Alignment) -> Verification:
    parameters = clip.parameters
    t, f, weights = alignment.expected_peaks(range(clip.frames))
    values = weights * evidence.at(t, f)
    clip_peaks = clip.peaks(parameters.density)
    is_recalled, is_explained, lag = coincide(
        t, f, clip_peaks.t, clip_peaks.f, VERIFY.same_peak_bins
    )

    judged = _best_stretch(t, values) if len(clip.sections) > 1 else slice(0, len(t))
    t, f, weights = t[judged], f[judged], weights[judged]
    power = float(weights @ weights)
    if len(t):
        clip_peaks = clip_peaks.where((clip_peaks.t >= t[0] - 1) & (clip_peaks.t <= t[-1] + 1))
    contrasts = clip.spectrogram().contrast[clip_peaks.t, clip_peaks.f]
    usual_count = clip.frames * parameters.frame_seconds * parameters.density.peaks_per_second
    return Verification(
        z=z_score(float(values[judged].sum()), power),
        fidelity=int(is_recalled[judged].sum()) / max(len(t), 1),
        peaks=len(t),
        clarity=float(contrasts.sum()) / max(len(contrasts), 1),
        ambiguity=z_score(spread_at_wrong_offsets(evidence, t, f, weights), power),
        score=z_score(float(values.sum()), round(usual_count)),
        offset=alignment.offset - lag * alignment.tempo,
        explained=is_explained,
    )


def _best_stretch(t: Floats, values: Floats) -> slice:
    """Return which of a song's peaks lie in the stretch of 8 to 12 s that has the highest z."""
    if not len(t):
        return slice(0, 0)
    step = VERIFY.stretch_step_frames
    lengths = np.arange(VERIFY.shortest_stretch_steps, VERIFY.longest_stretch_steps + 1)
    first_peak_of_step = np.searchsorted(t, np.arange(t[0], t[-1] + step + 1, step))
    last_step = len(first_peak_of_step) - 1
    # There is a row for each step at which a stretch may start, and a column for each length.
    first_steps = np.arange(max(1, last_step + 1 - lengths[0]))[:, None]
    starts = first_peak_of_step[first_steps]
    stops = first_peak_of_step[np.minimum(first_steps + lengths, last_step)]
    totals = np.concatenate([[0], np.cumsum(values)])
    z = (totals[stops] - totals[starts]) / np.sqrt(stops - starts + FIT.damping_power)
    row, column = np.unravel_index(z.argmax(), z.shape)
    return slice(starts[row, 0], stops[row, column])


@kernel
def coincide(
    t: Floats, f: Floats, other_t: Ints, other_f: Ints, bins: float
) -> tuple[Mask, Mask, float]:
    """Find the peaks that two lists have in common.

    Args:
        t, f: The one list's frames, ascending, and its bins: floats of shape (peaks,).
        other_t, other_f: The other list's, also in order of time: int32 of shape (other peaks,).
        bins: Two peaks are the same if they lie less than this many bins apart, and within
            `VERIFY.same_peak_frames`. The other's may be just that much later, but not earlier.

    Returns:
        Whether each peak of the one list is in the other; the same for the other list; and by how
        many frames the other's come later, on average over all such pairs, or 0 if there are none.
    """
    is_shared = np.zeros(len(t), np.bool_)
    other_is_shared = np.zeros(len(other_t), np.bool_)
    first_nearby = 0
    pair_count = 0
    total_lag = 0.0
    for i in range(len(t)):
        while (
            first_nearby < len(other_t) and other_t[first_nearby] <= t[i] - VERIFY.same_peak_frames
        ):
            first_nearby += 1
        for j in range(first_nearby, len(other_t)):
            if other_t[j] > t[i] + VERIFY.same_peak_frames:
                break
            if abs(other_f[j] - f[i]) < bins:
                is_shared[i] = other_is_shared[j] = True
                pair_count += 1
                total_lag = total_lag + other_t[j] - t[i]
    return is_shared, other_is_shared, total_lag / max(pair_count, 1)
