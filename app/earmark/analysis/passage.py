"""Holds a stretch of audio and its analyses, each of which is computed when first needed."""

from functools import cached_property

import numpy as np

from earmark.analysis import rhythm, timbre, tonality
from earmark.analysis.frames import magnitudes
from earmark.analysis.key import MusicalKey, find_key
from earmark.analysis.tempo import NO_PULSE, Pulse, find_pulse, is_steady
from earmark.support.arrays import Floats


class Passage:
    def __init__(self, samples: Floats) -> None:
        self.samples = samples

    @cached_property
    def fine_spectrum(self) -> Floats:
        """The (bins, frames) magnitudes, with frames long enough to resolve a chord's partials."""
        return magnitudes(self.samples, tonality.FRAME)

    @cached_property
    def mel(self) -> Floats:
        return timbre.mel_spectrum(self.samples)

    @cached_property
    def mel_db(self) -> Floats:
        return timbre.decibels(self.mel)

    @cached_property
    def mfcc(self) -> Floats:
        return timbre.mfccs(self.mel_db)

    @cached_property
    def spectrum_histogram(self) -> Floats:
        return timbre.spectrum_histogram(self.mel_db)

    @cached_property
    def similarity(self) -> Floats:
        return timbre.similarity_matrix(self.mel)

    @cached_property
    def rhythm_index(self) -> Floats:
        return rhythm.rhythm_index(self.similarity)

    @cached_property
    def autocorrelation(self) -> Floats:
        return rhythm.autocorrelation(self.similarity)

    @cached_property
    def rhythm_over_time(self) -> Floats:
        return rhythm.rhythm_over_time(self.similarity)

    @cached_property
    def periodicity(self) -> Floats:
        return rhythm.periodicity_histogram(self.similarity)

    @cached_property
    def pulse(self) -> Pulse:
        if is_steady(self.fine_spectrum):
            return NO_PULSE
        return find_pulse(self.mel, [self.rhythm_index, self.autocorrelation, self.periodicity])

    @cached_property
    def chroma(self) -> Floats:
        return tonality.pitch_class_profile(self.fine_spectrum)

    @cached_property
    def mean_chroma(self) -> Floats:
        """The mean of `chroma` over the frames that are not silent, of shape (12,)."""
        return np.asarray(self.chroma.sum(axis=1) / max(self.chroma.sum(), 1))

    @cached_property
    def key(self) -> MusicalKey:
        return find_key(self.samples, self.fine_spectrum, self.mean_chroma)
