"""The parts of a play that two recordings really share: each has no cut and no difference.

Our recording was scanned for the other, which is the play's song.
"""

import math
from collections.abc import Iterator

import numpy as np

from earmark.fingerprint.parameters import DEFAULT
from earmark.matching.differences import AbsenceTally, differences
from earmark.matching.parameters import DIFFERENCE
from earmark.matching.speeds import reported_ratio
from earmark.scanning.parameters import CELL_FRAMES
from earmark.scanning.play import TrackedPlay, UncutPart
from earmark.similarity.duplicates.parameters import PARTS
from earmark.similarity.duplicates.waveforms import AlignedPart, SampleMapping, Waveforms
from earmark.support.intervals import Interval, union

_RATE = DEFAULT.sample_rate


def shared_parts(play: TrackedPlay, waves: Waveforms) -> Iterator[AlignedPart]:
    least_samples = min(PARTS.min_seconds * _RATE, min(len(waves.ours), len(waves.theirs)) / 2)
    for part in play.parts:
        guess = _rough_mapping(part)
        for frames in part.frames.without(_differences(play, part, waves)):
            samples = _samples_of(frames, waves)
            if samples.length < least_samples:
                continue
            if mapping := waves.refined(samples, guess):
                yield from _between_cuts(waves, samples, mapping)
            elif samples.length >= PARTS.min_unclear_seconds * _RATE or _is_clear(play, frames):
                yield _within_both(waves, samples, guess)


def _differences(play: TrackedPlay, part: UncutPart, waves: Waveforms) -> list[Interval[int]]:
    """Return our frames, within one part, in which the other recording's sound is missing."""
    tally = _tally(play, part.frames)
    absent_shares = tally.absent / np.maximum(tally.weight, 1e-9)
    usual_share = float(np.median(absent_shares)) if len(absent_shares) else 0
    allowance = DIFFERENCE.vanished.allowance + PARTS.noise_factor * usual_share
    test = DIFFERENCE.vanished._replace(allowance=allowance)
    found = [frames.rounded() for frames in union(differences(tally, test), gap=CELL_FRAMES)]
    whole = _samples_of(part.frames, waves)
    if not found or not (mapping := waves.refined(whole, _rough_mapping(part))):
        return found
    return [
        frames
        for frames in found
        if not waves.is_only_drowned(_samples_of(frames, waves), whole, mapping)
    ]


def _samples_of(frames: Interval[int], waves: Waveforms) -> Interval[int]:
    return Interval(DEFAULT.hop * frames.start, min(DEFAULT.hop * frames.stop, len(waves.ours)))


def _between_cuts(
    waves: Waveforms, samples: Interval[int], mapping: SampleMapping
) -> Iterator[AlignedPart]:
    """Split some samples at the cuts that are too short for a fingerprint to show."""
    parts = waves.split_at_cuts(samples, mapping)
    for uncut, guess in parts:
        if len(parts) > 1:
            mapping = waves.refined(uncut, guess) or guess
        yield _within_both(waves, waves.with_true_ends(uncut, mapping), mapping)


def _tally(play: TrackedPlay, frames: Interval[int]) -> AbsenceTally:
    """Tally a play's cells within some of our frames. A cell of a dropout is one absent peak."""
    starts = np.arange(play.start, play.stop, CELL_FRAMES)
    is_dropout = play.cells["tempo"] == 0
    weight = play.cells["weight"] + is_dropout
    absent = play.cells["absent"] + is_dropout
    tally = AbsenceTally(starts, starts + CELL_FRAMES, weight, absent)
    return tally.where((frames.start <= starts) & (starts < frames.stop))


def _is_clear(play: TrackedPlay, frames: Interval[int]) -> bool:
    """Return whether those frames lack under half of the peaks that they would be allowed to."""
    tally = _tally(play, frames)
    return bool(tally.absent.sum() < DIFFERENCE.vanished.allowance / 2 * tally.weight.sum())


def _rough_mapping(part: UncutPart) -> SampleMapping:
    rate = part.song_frames.length / part.frames.length
    return SampleMapping(DEFAULT.hop * (part.song_frames.start - rate * part.frames.start), rate)


def _within_both(waves: Waveforms, samples: Interval[int], mapping: SampleMapping) -> AlignedPart:
    """Return the part of some samples that does not reach beyond the other recording's ends."""
    if samples.length < PARTS.min_drift_seconds * _RATE and reported_ratio(mapping.rate) == 1:
        # So short a stretch gives a rough rate, whose error would grow on the way to the start.
        mapping = mapping.without_drift(samples)
    their_start = -mapping.offset / mapping.rate
    their_end = (len(waves.theirs) - mapping.offset) / mapping.rate
    return AlignedPart(samples.overlap(Interval(math.ceil(their_start), int(their_end))), mapping)
