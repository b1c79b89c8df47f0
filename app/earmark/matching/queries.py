"""A section of a clip as hashes to look up. Another speed rescales the peaks, not the audio."""

from collections.abc import Sequence

import numpy as np

from earmark.fingerprint.parameters import Density
from earmark.matching.alignment import SMALL_CHANGE
from earmark.matching.clip import AS_STORED, Clip, Lens
from earmark.matching.speeds import rescaled
from earmark.matching.vote import Queries, Speed
from earmark.support.arrays import Floats, Ints

# A song's frames may lie anywhere between the clip's. These are fractions of a hop.
SHIFTS = (0, 0.5)
# Far more than a song stores, so that what is left of its peaks and pairs is among them.
_KEEN = Density(grid=5, peaks_per_second=120, fan_out=20)
_RESCALED = Density(grid=7, peaks_per_second=60, fan_out=8)
# Below, a bin is too coarse to show the tuning. Above are mostly overtones, which are out of tune.
_TUNED_HZ = 160, 2000


def as_stored(clip: Clip, section: range, _: Sequence[Speed]) -> list[Queries]:
    return [_unchanged(clip, section, clip.parameters.density, AS_STORED, bin_width=2)]


def keenly(clip: Clip, section: range, _: Sequence[Speed]) -> list[Queries]:
    lenses = (Lens(keen=True, shift=shift) for shift in SHIFTS)
    return [_unchanged(clip, section, _KEEN, lens, bin_width=3) for lens in lenses]


def at_speeds(
    clip: Clip, section: range, speeds: Sequence[Speed], *, hashes: int | None
) -> list[Queries]:
    """Of that many hashes, the least doubtful."""
    columns, doubt = _best_hashes(clip, section, hashes)
    return [rescaled(columns, doubt, section.start, speeds, clip.parameters)]


def in_tune(clip: Clip, section: range, speeds: Sequence[Speed], *, hashes: int) -> list[Queries]:
    """Most songs are at concert pitch, so a clip's tuning gives its change to within semitones."""
    detuning = _detuning(clip, section)
    exact = [(t * detuning if t == pitch else t, pitch * detuning) for t, pitch in speeds]
    return at_speeds(clip, section, exact, hashes=hashes)


def at_any_tempo(
    clip: Clip, section: range, speeds: Sequence[Speed], *, hashes: int
) -> list[Queries]:
    """Every dt that a tempo could give is looked up, and bins are as wide as the offset could
    drift. Verification then finds the tempo."""
    columns, doubt = _best_hashes(clip, section, hashes)
    queries = rescaled(columns, doubt, section.start, speeds, clip.parameters, SMALL_CHANGE)
    return [queries._replace(bin_width=max(2, round(0.7 * SMALL_CHANGE * len(section))))]


def _unchanged(clip: Clip, section: range, density: Density, lens: Lens, bin_width: int) -> Queries:
    peaks, pairs, doubt = clip.pairing(section, density, lens)
    return Queries.unchanged(pairs.hashes(peaks), doubt, section.start, lens.shift, bin_width)


def _best_hashes(
    clip: Clip, section: range, count: int | None
) -> tuple[Sequence[Floats | Ints], Floats]:
    """With frequencies between the bins, so that rescaling rounds once, not twice."""
    (t, f, _), (first, second), doubt = clip.pairing(section, _RESCALED)
    if count is not None and count < len(doubt):
        best = doubt < np.partition(doubt, count)[count]
        first, second, doubt = first[best], second[best], doubt[best]
    bins = _exact_bins(clip.spectrogram().level, t, f)
    return (bins[first], bins[second], t[first], t[second] - t[first]), doubt


def _detuning(clip: Clip, section: range) -> float:
    """The ratio of the clip's notes to the nearest ones at concert pitch."""
    (level, contrast), (t, f, _) = clip.spectrogram(), clip.peaks(_RESCALED).within(section)
    hz = _exact_bins(level, t, f) * clip.parameters.sample_rate / clip.parameters.window
    usable = (hz > _TUNED_HZ[0]) & (hz < _TUNED_HZ[1])
    # A semitone is one turn of a circle, on which the notes' mean direction is taken.
    turns = np.exp(2j * np.pi * 12 * np.log2(hz[usable] / 440))
    return float(2 ** (np.angle(np.sum(contrast[t, f][usable] * turns)) / (2 * np.pi) / 12))


def _exact_bins(level: Floats, t: Ints, f: Ints) -> Floats:
    below, at, above = (level[t, f + step] for step in (-1, 0, 1))
    nudge = 0.5 * (above - below) / np.maximum(2 * at - above - below, 1e-6)
    return np.asarray(f + nudge.clip(-0.5, 0.5), np.float32)
