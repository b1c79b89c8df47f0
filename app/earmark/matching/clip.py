"""A clip, and the views of it that the passes share. Each is computed when first needed."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise
from math import ceil
from typing import NamedTuple, Self

import numpy as np

from earmark.fingerprint.parameters import Density, Parameters
from earmark.fingerprint.peaks import Peaks, rank_peaks
from earmark.fingerprint.spectrogram import Spectrogram, magnitudes, spectrogram_of
from earmark.matching.evidence import Evidence, evidence_map
from earmark.matching.pairing import Pairing, pairing_of
from earmark.matching.parameters import CLIP
from earmark.support.arrays import Floats, Ints

# It keeps the logarithm of silence finite.
_TINY = 1e-5


class Variant(NamedTuple):
    """One way to take a clip's spectrogram. By default, it is the way that a song's is taken."""

    short_context: bool = False
    """Whether a point is compared with less time around it, so that music shows in pauses."""
    shift: float = 0
    """Every frame starts this share of a hop later."""


AS_STORED = Variant()


class Clip:
    def __init__(self, samples: Floats, parameters: Parameters) -> None:
        self.parameters = parameters
        self._samples = samples
        self._magnitudes: dict[float, Floats] = {}
        self._spectrograms: dict[Variant, Spectrogram] = {}
        self._ranked_peaks: dict[tuple[int, Variant], tuple[Peaks, Ints]] = {}
        self._peaks: dict[tuple[Density, Variant], Peaks] = {}
        self._pairings: dict[tuple[range, Density, Variant], Pairing] = {}
        self._evidence_maps: dict[float, Floats] = {}
        self._evidence: dict[tuple[float, ...], Evidence] = {}

    @classmethod
    def read(cls, blocks: Iterable[Floats], parameters: Parameters) -> Self:
        """Read all the blocks of samples, and keep as many as a clip may have."""
        kept = [np.empty(0, np.float32)]
        room = CLIP.max_seconds * parameters.sample_rate
        for block in blocks:
            if room > 0:
                kept.append(block[:room])
                room -= len(block)
        return cls(np.concatenate(kept), parameters)

    @property
    def too_short(self) -> bool:
        return len(self._samples) < CLIP.min_seconds * self.parameters.sample_rate

    @property
    def frames(self) -> int:
        return max(0, (len(self._samples) - self.parameters.window) // self.parameters.hop + 1)

    @property
    def sections(self) -> list[range]:
        """The clip's frames, in the fewest equal parts that are short enough to vote as one."""
        count = ceil(self.frames / CLIP.max_section_frames)
        edges = (self.frames * number // count for number in range(count + 1))
        return [range(start, stop) for start, stop in pairwise(edges)]

    @property
    def has_pauses(self) -> bool:
        """Whether the clip's loudness comes and goes, as that of speech does."""
        loudness = self._magnitudes_at(0).mean(axis=1)
        return bool(len(loudness) and np.log(loudness + _TINY).std() > CLIP.speech_fluctuation)

    def spectrogram(self, variant: Variant = AS_STORED) -> Spectrogram:
        if variant not in self._spectrograms:
            parameters = self.parameters
            if variant.short_context:
                parameters = replace(
                    parameters,
                    context_frames=CLIP.short_context_frames,
                    floor=CLIP.short_context_floor_share * parameters.floor,
                )
            shifted = self._magnitudes_at(variant.shift)
            self._spectrograms[variant] = spectrogram_of(shifted, parameters)
        return self._spectrograms[variant]

    def peaks(self, density: Density, variant: Variant = AS_STORED) -> Peaks:
        if (density, variant) not in self._peaks:
            peaks, ranks = self._ranked(density.grid, variant)
            self._peaks[density, variant] = peaks.where(ranks < density.peaks_per_second)
        return self._peaks[density, variant]

    def pairing(self, section: range, density: Density, variant: Variant = AS_STORED) -> Pairing:
        if (section, density, variant) not in self._pairings:
            peaks = self.peaks(density, variant).within(section)
            contrast = self.spectrogram(variant).contrast
            pairing = pairing_of(peaks, contrast, self.parameters, density.fan_out)
            self._pairings[section, density, variant] = pairing
        return self._pairings[section, density, variant]

    def evidence(self, shifts: tuple[float, ...]) -> Evidence:
        """Return the evidence of the spectrograms at those shifts, which must be evenly spaced."""
        if shifts not in self._evidence:
            for shift in set(shifts) - set(self._evidence_maps):
                contrast = self.spectrogram(Variant(short_context=True, shift=shift)).contrast
                self._evidence_maps[shift] = evidence_map(contrast)
            self._evidence[shifts] = Evidence([self._evidence_maps[shift] for shift in shifts])
        return self._evidence[shifts]

    def _ranked(self, grid: int, variant: Variant) -> tuple[Peaks, Ints]:
        if (grid, variant) not in self._ranked_peaks:
            ranked = rank_peaks(self.spectrogram(variant), self.parameters, grid)
            self._ranked_peaks[grid, variant] = ranked
        return self._ranked_peaks[grid, variant]

    def _magnitudes_at(self, shift: float) -> Floats:
        if shift not in self._magnitudes:
            samples = self._samples[round(shift * self.parameters.hop) :]
            self._magnitudes[shift] = magnitudes(samples, self.parameters)
        return self._magnitudes[shift]
