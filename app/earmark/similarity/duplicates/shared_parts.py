"""The parts of a play that two recordings really share: each with no cut and no difference."""

import math
from collections.abc import Iterator

import numpy as np

from earmark.fingerprint.parameters import DEFAULT
from earmark.matching.differences import (
    VANISHED,
    AbsenceTally,
    Difference,
    differences,
    merged,
    remainder,
)
from earmark.matching.speeds import reported_ratio
from earmark.scanning.play import TrackedPlay, UncutPart
from earmark.scanning.steering import CELL_FRAMES
from earmark.similarity.duplicates.waveforms import (
    Mapping,
    is_only_drowned,
    refined,
    split_at_cuts,
    with_true_ends,
)
from earmark.support.arrays import Floats

MIN_DRIFT_SECONDS = 20
_RATE, _HOP = DEFAULT.sample_rate, DEFAULT.hop
# One voice says a word or two alike each time, and may resemble itself for a sentence.
_MIN_SECONDS, _MIN_UNCLEAR_SECONDS = 2, 15
# In noise, many peaks are absent throughout. Only more than that is a difference.
_NOISE_FACTOR = 1.5

Part = tuple[range, Mapping]
"""Our samples, and where they lie in theirs."""


def shared_parts(play: TrackedPlay, ours: Floats, theirs: Floats) -> Iterator[Part]:
    least = min(_MIN_SECONDS * _RATE, min(len(ours), len(theirs)) / 2)
    for stretch in play.stretches:
        for frames in remainder(stretch.frames, _differences(play, stretch, ours, theirs)):
            samples = _samples(frames.start, frames.stop, ours)
            if len(samples) < least:
                continue
            guess = _guess(stretch)
            if mapping := refined(ours, theirs, samples, guess, _RATE):
                yield from _between_cuts(ours, theirs, samples, mapping)
            elif len(samples) >= _MIN_UNCLEAR_SECONDS * _RATE or _is_clear(play, frames):
                yield _within(samples, guess, len(theirs))


def _differences(
    play: TrackedPlay, stretch: UncutPart, ours: Floats, theirs: Floats
) -> list[Difference]:
    tally = _tally(play, stretch.frames)
    usual = np.median(tally.absent / np.maximum(tally.weight, 1e-9)) if len(tally.weight) else 0
    test = VANISHED._replace(allowance=VANISHED.allowance + _NOISE_FACTOR * float(usual))
    found = merged(differences(tally, test), CELL_FRAMES)
    whole = _samples(stretch.frames.start, stretch.frames.stop, ours)
    if not found or not (mapping := refined(ours, theirs, whole, _guess(stretch), _RATE)):
        return found
    return [
        x
        for x in found
        if not is_only_drowned(ours, theirs, _samples(*x, ours), whole, mapping, _RATE)
    ]


def _samples(start: float, stop: float, ours: Floats) -> range:
    return range(round(_HOP * start), min(round(_HOP * stop), len(ours)))


def _between_cuts(ours: Floats, theirs: Floats, samples: range, mapping: Mapping) -> Iterator[Part]:
    parts = split_at_cuts(ours, theirs, samples, mapping, _RATE)
    for part, guess in parts:
        if len(parts) > 1:
            mapping = refined(ours, theirs, part, guess, _RATE) or guess
        yield _within(with_true_ends(ours, theirs, part, mapping, _RATE), mapping, len(theirs))


def _tally(play: TrackedPlay, frames: range) -> AbsenceTally:
    """In our frames. A cell in which the other recording was lost counts as a peak's absence."""
    starts = np.arange(play.start, play.stop, CELL_FRAMES)
    is_lost = play.cells["tempo"] == 0
    weight, absent = (play.cells[name] + is_lost for name in ("weight", "absent"))
    tally = AbsenceTally(starts, starts + CELL_FRAMES, weight, absent)
    return tally.where((frames.start <= starts) & (starts < frames.stop))


def _is_clear(play: TrackedPlay, frames: range) -> bool:
    tally = _tally(play, frames)
    return bool(tally.absent.sum() < VANISHED.allowance / 2 * tally.weight.sum())


def _guess(stretch: UncutPart) -> Mapping:
    rate = (stretch.song_stop - stretch.song_start) / len(stretch.frames)
    return Mapping(_HOP * (stretch.song_start - rate * stretch.frames.start), rate)


def _within(samples: range, mapping: Mapping, their_length: int) -> Part:
    """Only the samples that both have."""
    if len(samples) < MIN_DRIFT_SECONDS * _RATE and reported_ratio(mapping.rate) == 1:
        # So short a stretch gives a rough rate, whose error would grow on the way to the start.
        middle = (samples.start + samples.stop) / 2
        mapping = Mapping(mapping(middle) - middle, 1)
    first, last = ((n - mapping.offset) / mapping.rate for n in (0, their_length))
    return range(max(samples.start, math.ceil(first)), min(samples.stop, int(last))), mapping
