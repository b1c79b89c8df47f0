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
from earmark.support.arrays import Floats, Ints

MAX_CLIP_SECONDS = 180
_MIN_CLIP_SECONDS = 0.75
# 12 s. A longer clip votes in sections, so that a song which fills one is not drowned by the rest.
# Even at the highest speed, a section is shorter than the index's gap between songs.
_MAX_SECTION_FRAMES = 376
# The fingerprint compares a point with the second around it, which hides music in a speaker's
# pauses. A keen spectrogram compares it with 0.3 s, and has a far lower floor.
_KEEN_FRAMES, _KEEN_FLOOR_SHARE = 9, 0.15
# In nepers. Music's is about 0.3, and that of speech over quiet music 0.7 to 1.
_SPEECH_FLUCTUATION = 0.5


class Lens(NamedTuple):
    """One way to take a clip's spectrogram. By default, as a song's is taken."""

    keen: bool = False
    shift: float = 0
    """Every frame starts this share of a hop later."""


AS_STORED = Lens()


class Clip:
    def __init__(self, samples: Floats, parameters: Parameters) -> None:
        self.parameters = parameters
        self._samples = samples
        self._magnitudes: dict[float, Floats] = {}
        self._spectrograms: dict[Lens, Spectrogram] = {}
        self._ranked: dict[tuple[int, Lens], tuple[Peaks, Ints]] = {}
        self._peaks: dict[tuple[Density, Lens], Peaks] = {}
        self._pairings: dict[tuple[range, Density, Lens], Pairing] = {}
        self._evidence_maps: dict[float, Floats] = {}
        self._evidence: dict[tuple[float, ...], Evidence] = {}

    @classmethod
    def read(cls, blocks: Iterable[Floats], parameters: Parameters) -> Self:
        """Read all the blocks, and keep the first `MAX_CLIP_SECONDS`."""
        kept, room = [np.empty(0, np.float32)], MAX_CLIP_SECONDS * parameters.sample_rate
        for block in blocks:
            if room > 0:
                kept.append(block[:room])
                room -= len(block)
        return cls(np.concatenate(kept), parameters)

    @property
    def too_short(self) -> bool:
        return len(self._samples) < _MIN_CLIP_SECONDS * self.parameters.sample_rate

    @property
    def frames(self) -> int:
        return max(0, (len(self._samples) - self.parameters.window) // self.parameters.hop + 1)

    @property
    def sections(self) -> list[range]:
        count = ceil(self.frames / _MAX_SECTION_FRAMES)
        return [
            range(*ends) for ends in pairwise(self.frames * i // count for i in range(count + 1))
        ]

    @property
    def has_pauses(self) -> bool:
        """Whether its loudness comes and goes, as that of speech does."""
        loudness = self._magnitudes_at(0).mean(axis=1)
        return bool(len(loudness) and np.log(loudness + 1e-5).std() > _SPEECH_FLUCTUATION)

    def spectrogram(self, lens: Lens = AS_STORED) -> Spectrogram:
        if lens not in self._spectrograms:
            parameters = self.parameters
            if lens.keen:
                floor = _KEEN_FLOOR_SHARE * parameters.floor
                parameters = replace(parameters, context_frames=_KEEN_FRAMES, floor=floor)
            self._spectrograms[lens] = spectrogram_of(self._magnitudes_at(lens.shift), parameters)
        return self._spectrograms[lens]

    def peaks(self, density: Density, lens: Lens = AS_STORED) -> Peaks:
        if (density, lens) not in self._peaks:
            grid = density.grid
            if (grid, lens) not in self._ranked:
                self._ranked[grid, lens] = rank_peaks(self.spectrogram(lens), self.parameters, grid)
            peaks, ranks = self._ranked[grid, lens]
            self._peaks[density, lens] = peaks.where(ranks < density.peaks_per_second)
        return self._peaks[density, lens]

    def pairing(self, section: range, density: Density, lens: Lens = AS_STORED) -> Pairing:
        if (section, density, lens) not in self._pairings:
            peaks = self.peaks(density, lens).within(section)
            contrast = self.spectrogram(lens).contrast
            pairing = pairing_of(peaks, contrast, self.parameters, density.fan_out)
            self._pairings[section, density, lens] = pairing
        return self._pairings[section, density, lens]

    def evidence(self, shifts: tuple[float, ...]) -> Evidence:
        if shifts not in self._evidence:
            for shift in set(shifts) - set(self._evidence_maps):
                contrast = self.spectrogram(Lens(keen=True, shift=shift)).contrast
                self._evidence_maps[shift] = evidence_map(contrast)
            self._evidence[shifts] = Evidence([self._evidence_maps[shift] for shift in shifts])
        return self._evidence[shifts]

    def _magnitudes_at(self, shift: float) -> Floats:
        if shift not in self._magnitudes:
            samples = self._samples[round(shift * self.parameters.hop) :]
            self._magnitudes[shift] = magnitudes(samples, self.parameters)
        return self._magnitudes[shift]
