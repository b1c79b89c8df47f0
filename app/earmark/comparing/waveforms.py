"""Lining two recordings up to a fraction of a millisecond, by their waveforms."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from earmark.support.arrays import Floats

_WINDOW_SECONDS, _REACH_SECONDS, _MAX_WINDOWS = 2, 0.3, 48
# How far the best lag must stand above the others, in their standard deviations.
_CLEAR_PEAK = 7
# Windows that agree lie within this of one line. Sound takes as long for a metre.
_AGREEMENT_SECONDS = 0.003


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


def _fitted(
    own: Floats, other: Floats, starts: list[int], window: int, guess: Mapping, sample_rate: int
) -> tuple[int, Mapping]:
    """The line that most windows agree with, and their number."""
    reach, points = round(_REACH_SECONDS * sample_rate), []
    for start in starts:
        places = guess.offset + guess.rate * np.arange(start - reach, start + window + reach)
        lag = _lag(own[start : start + window], _resampled(other, places), reach)
        if lag is not None:
            points.append((start + window / 2, guess(start + window / 2 + lag)))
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
