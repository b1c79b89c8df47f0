"""Lining two recordings up to a fraction of a millisecond, by their waveforms.

GCC-PHAT gives the lag in each of many short windows. RANSAC then fits one line to those lags,
ignoring the windows that an echo or other sound has led astray. All times are in samples.
"""

from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from earmark.similarity.duplicates.parameters import WAVEFORMS
from earmark.support.abandoning import stop_if_abandoned
from earmark.support.arrays import Floats
from earmark.support.intervals import Interval


class SampleMapping(NamedTuple):
    """Our recording's sample n is the other's sample `offset + n * rate`."""

    offset: float
    rate: float

    def __call__(self, sample: float) -> float:
        return self.offset + sample * self.rate

    def without_drift(self, samples: Interval[int]) -> "SampleMapping":
        """Return the mapping with a rate of 1 that agrees with this one amid those samples."""
        middle = (samples.start + samples.stop) / 2
        return SampleMapping(self(middle) - middle, 1)


class AlignedPart(NamedTuple):
    """Some of our samples, and where they lie in the other recording."""

    samples: Interval[int]
    mapping: SampleMapping


class _Point(NamedTuple):
    """The middle of one of our windows, and where the other recording has that moment."""

    ours: float
    theirs: float


class _Shift(NamedTuple):
    """The middle of one of our windows, and how much later the other has it than was expected."""

    place: float
    samples: float


class Waveforms:
    """Two mono recordings that have one sample rate."""

    def __init__(self, ours: Floats, theirs: Floats, sample_rate: int) -> None:
        self.ours = ours
        self.theirs = theirs
        self._sample_rate = sample_rate
        self._window = WAVEFORMS.window_seconds * sample_rate

    def refined(self, samples: Interval[int], guess: SampleMapping) -> SampleMapping | None:
        """Make a guess exact that is right to some 0.1 s, or return None if the sound differs."""
        window = min(self._window, samples.length)
        count = min(2 * samples.length // window - 1, WAVEFORMS.max_windows)
        starts = np.linspace(samples.start, samples.stop - window, count).astype(int).tolist()
        # The guess's rate is rough, and most recordings have all but the same one.
        fits = [
            self._ransac_line(starts, window, mapping)
            for mapping in (guess.without_drift(samples), guess)
        ]
        agreeing_count, best = max(fits, key=lambda fit: fit[0])
        if agreeing_count < min(WAVEFORMS.min_agreeing_windows, count):
            return None
        _, exact = self._ransac_line(starts, window, best)
        return exact

    def split_at_cuts(self, samples: Interval[int], mapping: SampleMapping) -> list[AlignedPart]:
        """Split some samples wherever their lag jumps. `mapping` holds for some of the parts."""
        least_jump = WAVEFORMS.cut_seconds * self._sample_rate
        starts = list(range(samples.start, samples.stop - self._window + 1, self._window // 2))
        plateaus: list[list[_Shift]] = []
        for shift in self._shifts(starts, mapping):
            if not plateaus or abs(shift.samples - plateaus[-1][-1].samples) > least_jump:
                plateaus.append([])
            plateaus[-1].append(shift)
        lasting = [plateau for plateau in plateaus if len(plateau) >= WAVEFORMS.cut_windows]

        def shifted(start: int, stop: int, shift: float) -> AlignedPart:
            return AlignedPart(
                Interval(start, stop), mapping._replace(offset=mapping.offset + shift)
            )

        parts = []
        start = samples.start
        for plateau, following in pairwise(lasting):
            before, after = plateau[-1], following[0]
            if abs(after.samples - before.samples) > least_jump:
                cut = round((before.place + after.place) / 2)
                parts.append(shifted(start, cut, before.samples))
                start = cut
        parts.append(shifted(start, samples.stop, lasting[-1][-1].samples if lasting else 0))
        return parts

    def is_only_drowned(
        self, doubtful: Interval[int], whole: Interval[int], mapping: SampleMapping
    ) -> bool:
        """Return whether these are two microphones' recordings, and both have the doubtful sound.

        Between copies that would prove nothing, as other words over the same music would pass.
        """
        if self._are_copies(whole, mapping):
            return False
        window = self._window
        centred = (doubtful.start + doubtful.stop - window) // 2
        first = max(min(doubtful.start, centred), 0)
        starts = [
            min(start, len(self.ours) - window)
            for start in range(first, max(doubtful.stop - window, first) + 1, window)
            if len(self.ours) >= window
        ]
        tolerance = WAVEFORMS.agreement_seconds * self._sample_rate
        agreeing = [
            shift for shift in self._shifts(starts, mapping) if abs(shift.samples) < tolerance
        ]
        return 2 * len(agreeing) > len(starts)

    def with_true_ends(self, samples: Interval[int], mapping: SampleMapping) -> Interval[int]:
        """Move both ends to where the waveforms stop agreeing, if they are alike enough to tell."""
        reach = min(round(WAVEFORMS.end_reach_seconds * self._sample_rate), samples.length // 2)
        first = self._end_near(samples.start, -1, reach, mapping)
        last = self._end_near(samples.stop - 1, 1, reach, mapping)
        return Interval(first, last + 1)

    def _end_near(self, end: int, outward: int, reach: int, mapping: SampleMapping) -> int:
        """Return the last sample that agrees, going through `end` in the direction `outward`."""
        places = end + outward * np.arange(-reach, reach)
        places = places[(places >= 0) & (places < len(self.ours))]
        their_samples = self._theirs_at(np.sort(places), mapping)[::outward]
        # Differences weigh the treble, in which other sound is least alike. The first `reach` of
        # them lie within the part, and set the scale.
        ours, theirs = (
            np.diff(wave) / (np.diff(wave[:reach]).std() + 1e-9)
            for wave in (self.ours[places], their_samples)
        )
        correlation = float(np.mean(ours[:reach] * theirs[:reach]))
        if abs(correlation) < WAVEFORMS.min_end_correlation:
            return end
        # This sum rises while both are as alike as that, and falls once they are unrelated.
        gains = np.cumsum(ours * theirs / correlation - (ours**2 + theirs**2) / 4)
        return int(places[np.flatnonzero(gains == gains.max())[-1] + 1])

    def _are_copies(self, samples: Interval[int], mapping: SampleMapping) -> bool:
        last_start = max(samples.stop - self._window, samples.start)
        correlations = []
        for start in np.linspace(samples.start, last_start, WAVEFORMS.copy_probes).astype(int):
            places = np.arange(start, min(start + self._window, samples.stop))
            ours = np.diff(self.ours[places])
            theirs = np.diff(self._theirs_at(places, mapping))
            norm = float(np.linalg.norm(ours) * np.linalg.norm(theirs))
            correlations.append(abs(float(ours @ theirs)) / (norm + 1e-12))
        return bool(np.median(correlations) >= WAVEFORMS.copy_correlation)

    def _shifts(self, starts: list[int], mapping: SampleMapping) -> list[_Shift]:
        points = self._points(starts, self._window, mapping)
        return [_Shift(ours, theirs - mapping(ours)) for ours, theirs in points]

    def _points(self, starts: list[int], window: int, guess: SampleMapping) -> list[_Point]:
        """Seek our windows from those `starts` in the other, and return the ones found clearly."""
        reach = round(WAVEFORMS.reach_seconds * self._sample_rate)
        points = []
        for start in starts:
            stop_if_abandoned()
            around = self._theirs_at(np.arange(start - reach, start + window + reach), guess)
            lag = gcc_phat_lag(self.ours[start : start + window], around, reach)
            if lag is not None:
                middle = start + window / 2
                points.append(_Point(middle, guess(middle + lag)))
        return points

    def _ransac_line(
        self, starts: list[int], window: int, guess: SampleMapping
    ) -> tuple[int, SampleMapping]:
        """Return how many windows agree with the line that most do, and that line.

        This is RANSAC, but with so few points that it tries the line through every two of them.
        """
        points = self._points(starts, window, guess)
        if not points:
            return 0, guess
        if len(points) == 1:
            return 1, guess._replace(offset=points[0].theirs - points[0].ours * guess.rate)
        ours, theirs = np.array(points).T
        pairs = map(list, combinations(range(len(points)), 2))
        lines = (np.polyfit(ours[pair], theirs[pair], 1) for pair in pairs)
        tolerance = WAVEFORMS.agreement_seconds * self._sample_rate
        inliers_by_line = (np.abs(np.polyval(line, ours) - theirs) < tolerance for line in lines)
        inliers = max(inliers_by_line, key=np.count_nonzero)
        rate, offset = np.polyfit(ours[inliers], theirs[inliers], 1).tolist()
        return int(inliers.sum()), SampleMapping(offset, rate)

    def _theirs_at(self, our_places: np.ndarray, mapping: SampleMapping) -> np.ndarray:
        """Interpolate the other recording at our ascending places. It is silent beyond its ends."""
        places = mapping.offset + mapping.rate * our_places
        first, stop = np.clip([places[0], places[-1] + 2], 0, len(self.theirs)).astype(int)
        if first == stop:
            return np.zeros(len(places))
        return np.asarray(np.interp(places, np.arange(first, stop), self.theirs[first:stop], 0, 0))


def gcc_phat_lag(window: Floats, around: np.ndarray, reach: int) -> float | None:
    """Return by how many samples `around` has the window's sound later, or None if that is unclear.

    `around` holds `reach` more samples than the window at each end. This is the generalised
    cross-correlation with phase transform, of Knapp and Carter. It uses the phase alone, which no
    microphone's or room's colouring shifts. Either polarity will do.
    """
    size = 1 << len(around).bit_length()
    tapered = window * np.hanning(len(window))
    cross_spectrum = np.fft.rfft(around, size) * np.conj(np.fft.rfft(tapered, size))
    phases = cross_spectrum / (np.abs(cross_spectrum) + 1e-12)
    scores = np.abs(np.fft.irfft(phases)[: 2 * reach + 1])
    best = int(scores.argmax())
    if not 0 < best < 2 * reach or scores[best] <= WAVEFORMS.clear_peak * np.sqrt(
        np.mean(scores**2)
    ):
        return None
    # The fraction of a sample is the centre of the energy around the peak.
    energies = scores[best - 1 : best + 2] ** 2
    return best - reach + float((energies[2] - energies[0]) / energies.sum())
