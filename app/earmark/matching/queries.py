"""The ways to turn a section of a clip into hashes to look up.

To try another speed, the clip's peaks are rescaled, and not its audio.
"""

from collections.abc import Sequence

import numpy as np

from earmark.fingerprint.parameters import Density
from earmark.matching.clip import AS_STORED, Clip, Variant
from earmark.matching.parameters import FIT, QUERY
from earmark.matching.speeds import rescaled
from earmark.matching.vote import Queries, Speed
from earmark.support.arrays import Floats, Ints

_CONCERT_PITCH_HZ = 440


def as_stored(clip: Clip, section: range, _: Sequence[Speed]) -> list[Queries]:
    """Return the hashes that the section would have if it were stored as a song."""
    return [_unchanged(clip, section, clip.parameters.density, AS_STORED, QUERY.exact_bin_frames)]


def densely(clip: Clip, section: range, _: Sequence[Speed]) -> list[Queries]:
    """Return far more hashes than a song would have, for each shift of the frames."""
    variants = (Variant(short_context=True, shift=shift) for shift in QUERY.shifts)
    return [
        _unchanged(clip, section, QUERY.dense, variant, QUERY.loose_bin_frames)
        for variant in variants
    ]


def at_speeds(
    clip: Clip, section: range, speeds: Sequence[Speed], *, hashes: int | None
) -> list[Queries]:
    """Return that many of the least doubtful hashes, or all, rescaled for each speed."""
    columns, doubt = _best_hashes(clip, section, hashes)
    return [rescaled(columns, doubt, section.start, speeds, clip.parameters)]


def in_tune(clip: Clip, section: range, speeds: Sequence[Speed], *, hashes: int) -> list[Queries]:
    """Return hashes for speeds of whole semitones, plus as much as the clip is out of tune.

    Most songs are at concert pitch, so a clip's tuning gives its change to within semitones.
    """
    detuning = _detuning(clip, section)
    exact_speeds = [
        (tempo * detuning if tempo == pitch else tempo, pitch * detuning) for tempo, pitch in speeds
    ]
    return at_speeds(clip, section, exact_speeds, hashes=hashes)


def at_any_tempo(
    clip: Clip, section: range, speeds: Sequence[Speed], *, hashes: int
) -> list[Queries]:
    """Return hashes for each pitch, with every dt that a small change of tempo could give.

    The bins are as wide as the offset could drift. Fitting the candidates then finds the tempo.
    """
    columns, doubt = _best_hashes(clip, section, hashes)
    queries = rescaled(columns, doubt, section.start, speeds, clip.parameters, FIT.small_change)
    drift_frames = round(QUERY.drift_share * FIT.small_change * len(section))
    return [queries._replace(bin_width=max(QUERY.exact_bin_frames, drift_frames))]


def _unchanged(
    clip: Clip, section: range, density: Density, variant: Variant, bin_width: int
) -> Queries:
    peaks, pairs, doubt = clip.pairing(section, density, variant)
    return Queries.unchanged(pairs.hashes(peaks), doubt, section.start, variant.shift, bin_width)


def _best_hashes(
    clip: Clip, section: range, count: int | None
) -> tuple[Sequence[Floats | Ints], Floats]:
    """Return the columns f1, f2, t1 and dt of the least doubtful hashes, and their doubt.

    The frequencies lie between the bins, so that rescaling rounds once and not twice.
    """
    peaks, (first, second), doubt = clip.pairing(section, QUERY.rescaled)
    if count is not None and count < len(doubt):
        is_best = doubt < np.partition(doubt, count)[count]
        first, second, doubt = first[is_best], second[is_best], doubt[is_best]
    bins = _exact_bins(clip.spectrogram().level, peaks.t, peaks.f)
    t1 = peaks.t[first]
    return (bins[first], bins[second], t1, peaks.t[second] - t1), doubt


def _detuning(clip: Clip, section: range) -> float:
    """Return the ratio of the clip's notes to the nearest ones at concert pitch."""
    level, contrast = clip.spectrogram()
    t, f, _ = clip.peaks(QUERY.rescaled).within(section)
    hz = _exact_bins(level, t, f) * clip.parameters.sample_rate / clip.parameters.window
    is_usable = (hz > QUERY.lowest_tuned_hz) & (hz < QUERY.highest_tuned_hz)
    # This is a circular mean, in which a semitone is one turn of the circle.
    directions = np.exp(2j * np.pi * 12 * np.log2(hz[is_usable] / _CONCERT_PITCH_HZ))
    semitones = np.angle(np.sum(contrast[t, f][is_usable] * directions)) / (2 * np.pi)
    return float(2 ** (semitones / 12))


def _exact_bins(level: Floats, t: Ints, f: Ints) -> Floats:
    """Return the peaks' frequencies in fractional bins, by parabolic interpolation."""
    below, at, above = (level[t, f + step] for step in (-1, 0, 1))
    nudge = 0.5 * (above - below) / np.maximum(2 * at - above - below, 1e-6)
    return np.asarray(f + nudge.clip(-0.5, 0.5), np.float32)
