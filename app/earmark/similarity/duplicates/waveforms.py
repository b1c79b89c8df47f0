"""Lining two recordings up to a fraction of a millisecond, by their waveforms."""

from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from earmark.support.arrays import Floats

_WINDOW_SECONDS, _REACH_SECONDS, _MAX_WINDOWS = 2, 0.6, 48
# How far the best lag must stand above the others, in their standard deviations.
_CLEAR_PEAK = 7
# Windows that agree lie within this of one line. Sound takes as long for a metre.
_AGREEMENT_SECONDS = 0.003
_END_SECONDS, _ALIKE = 1.5, 0.5
# The correlation that a codec leaves, and a room does not; in so many windows.
_COPY_LIKENESS, _PROBES = 0.8, 9
_CUT_SECONDS, _WINDOWS_OF_A_CUT = 0.01, 3


class Mapping(NamedTuple):
    """This recording's sample n is the other's sample offset + n * rate."""

    offset: float
    rate: float

    def __call__(self, sample: float) -> float:
        return self.offset + sample * self.rate


def refined(
    own: Floats, other: Floats, stretch: range, guess: Mapping, sample_rate: int
) -> Mapping | None:
    """`guess` is right to some 0.1 s over those samples. None if the waveforms are not alike."""
    window = min(_WINDOW_SECONDS * sample_rate, len(stretch))
    count = min(2 * len(stretch) // window - 1, _MAX_WINDOWS)
    starts = np.linspace(stretch.start, stretch.stop - window, count).astype(int).tolist()
    # The guess's rate is rough, and most recordings have all but the same one.
    middle = (stretch.start + stretch.stop) / 2
    fits = [
        _fitted(own, other, starts, window, mapping, sample_rate)
        for mapping in (Mapping(guess(middle) - middle, 1), guess)
    ]
    agreeing, best = max(fits, key=lambda fit: fit[0])
    if agreeing < min(3, count):
        return None
    return _fitted(own, other, starts, window, best, sample_rate)[1]


def split_at_cuts(
    own: Floats, other: Floats, stretch: range, mapping: Mapping, sample_rate: int
) -> list[tuple[range, Mapping]]:
    """`mapping` holds for some of those samples. A cut shifts the others against it."""
    window = _WINDOW_SECONDS * sample_rate
    starts = list(range(stretch.start, stretch.stop - window + 1, window // 2))
    levels: list[list[tuple[float, float]]] = []
    for ours, theirs in _points(own, other, starts, window, mapping, sample_rate):
        shift = theirs - mapping(ours)
        if not levels or abs(shift - levels[-1][-1][1]) > _CUT_SECONDS * sample_rate:
            levels.append([])
        levels[-1].append((ours, shift))
    # An echo or a loop wins a window or two, and a cut lasts.
    lasting = [level for level in levels if len(level) >= _WINDOWS_OF_A_CUT]
    parts, start = [], stretch.start
    for level, following in pairwise(lasting):
        (last, shift), (first, next_shift) = level[-1], following[0]
        if abs(next_shift - shift) > _CUT_SECONDS * sample_rate:
            cut = round((last + first) / 2)
            parts.append((range(start, cut), shift))
            start = cut
    parts.append((range(start, stretch.stop), lasting[-1][-1][1] if lasting else 0))
    return [(part, mapping._replace(offset=mapping.offset + shift)) for part, shift in parts]


def is_only_drowned(
    own: Floats, other: Floats, doubtful: range, whole: range, mapping: Mapping, sample_rate: int
) -> bool:
    """Whether these are two microphones' recordings, and both have the sound in that stretch.

    Between copies that proves nothing, as other words over the same music would pass.
    """
    window = _WINDOW_SECONDS * sample_rate
    starts = np.linspace(whole.start, max(whole.stop - window, whole.start), _PROBES).astype(int)
    probes = (np.arange(start, min(start + window, whole.stop)) for start in starts)
    if np.median([_likeness(own, other, places, mapping) for places in probes]) >= _COPY_LIKENESS:
        return False
    # A shorter window is never clear in such noise.
    first = max(min(doubtful.start, (doubtful.start + doubtful.stop - window) // 2), 0)
    steps = list(range(first, max(doubtful.stop - window, first) + 1, window))
    steps = [min(start, len(own) - window) for start in steps if len(own) >= window]
    points = _points(own, other, steps, window, mapping, sample_rate)
    shifts = np.array([theirs - mapping(ours) for ours, theirs in points])
    return 2 * int(np.sum(np.abs(shifts) < _AGREEMENT_SECONDS * sample_rate)) > len(steps)


def _likeness(own: Floats, other: Floats, places: np.ndarray, mapping: Mapping) -> float:
    x, y = np.diff(own[places]), np.diff(_resampled(other, mapping.offset + mapping.rate * places))
    return abs(float(x @ y)) / (float(np.linalg.norm(x) * np.linalg.norm(y)) + 1e-12)


def with_true_ends(
    own: Floats, other: Floats, stretch: range, mapping: Mapping, sample_rate: int
) -> range:
    """Up to where the waveforms agree, if they are alike enough to tell."""
    reach = min(round(_END_SECONDS * sample_rate), len(stretch) // 2)

    def end_near(end: int, outward: int) -> int:
        places = end + outward * np.arange(-reach, reach)
        places = places[(places >= 0) & (places < len(own))]
        theirs = _resampled(other, mapping.offset + mapping.rate * np.sort(places))[::outward]
        # Differences weigh the treble, in which other sound is least alike.
        x, y = (np.diff(z) / (np.diff(z[:reach]).std() + 1e-9) for z in (own[places], theirs))
        likeness = float(np.mean(x[:reach] * y[:reach]))
        if abs(likeness) < _ALIKE:
            return end
        gains = np.cumsum(x * y / likeness - (x**2 + y**2) / 4)
        return int(places[np.flatnonzero(gains == gains.max())[-1] + 1])

    return range(end_near(stretch.start, -1), end_near(stretch.stop - 1, 1) + 1)


def _points(
    own: Floats, other: Floats, starts: list[int], window: int, guess: Mapping, sample_rate: int
) -> list[tuple[float, float]]:
    """The middle of each window that is clearly found, and where the other recording has it."""
    reach, points = round(_REACH_SECONDS * sample_rate), []
    for start in starts:
        places = guess.offset + guess.rate * np.arange(start - reach, start + window + reach)
        lag = _lag(own[start : start + window], _resampled(other, places), reach)
        if lag is not None:
            points.append((start + window / 2, guess(start + window / 2 + lag)))
    return points


def _fitted(
    own: Floats, other: Floats, starts: list[int], window: int, guess: Mapping, sample_rate: int
) -> tuple[int, Mapping]:
    """The line that most windows agree with, and their number."""
    points = _points(own, other, starts, window, guess, sample_rate)
    if not points:
        return 0, guess
    if len(points) == 1:
        ((ours, theirs),) = points
        return 1, guess._replace(offset=theirs - ours * guess.rate)
    x, y = np.array(points).T
    lines = (np.polyfit(x[[i, j]], y[[i, j]], 1) for i, j in combinations(range(len(x)), 2))
    near = (np.abs(np.polyval(line, x) - y) < _AGREEMENT_SECONDS * sample_rate for line in lines)
    agreeing = max(near, key=np.count_nonzero)
    rate, offset = np.polyfit(x[agreeing], y[agreeing], 1).tolist()
    return int(agreeing.sum()), Mapping(offset, rate)


def _resampled(samples: Floats, places: np.ndarray) -> np.ndarray:
    """Silence beyond its ends."""
    first, last = np.clip([places[0], places[-1] + 2], 0, len(samples)).astype(int)
    if first == last:
        return np.zeros(len(places))
    return np.asarray(np.interp(places, np.arange(first, last), samples[first:last], 0, 0))


def _lag(window: Floats, around: np.ndarray, reach: int) -> float | None:
    """By phase alone, which no microphone's or room's colouring shifts. Either polarity will do."""
    size = 1 << len(around).bit_length()
    tapered = window * np.hanning(len(window))
    cross = np.fft.rfft(around, size) * np.conj(np.fft.rfft(tapered, size))
    scores = np.abs(np.fft.irfft(cross / (np.abs(cross) + 1e-12))[: 2 * reach + 1])
    best = int(scores.argmax())
    if not 0 < best < 2 * reach or scores[best] <= _CLEAR_PEAK * np.sqrt(np.mean(scores**2)):
        return None
    near = scores[best - 1 : best + 2] ** 2
    return best - reach + float((near[2] - near[0]) / near.sum())
