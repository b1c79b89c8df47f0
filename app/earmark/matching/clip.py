"""A clip, and the views of it that the passes share. Each is computed when first needed."""

from collections.abc import Iterable
from itertools import pairwise
from math import ceil
from typing import Self

import numpy as np

from earmark.fingerprint.parameters import Density, Parameters
from earmark.fingerprint.peaks import Peaks, find_peaks
from earmark.fingerprint.spectrogram import Spectrogram, spectrogram
from earmark.matching.evidence import Evidence, evidence_map
from earmark.support.arrays import Floats

MAX_CLIP_SECONDS = 180
_MIN_CLIP_SECONDS = 0.75
# 12.3 s. A longer clip votes in pieces, so that a song which fills one is not drowned by the rest.
_MAX_PIECE_FRAMES = 384


class Clip:
    def __init__(self, samples: Floats, parameters: Parameters) -> None:
        self.parameters = parameters
        self._samples = samples
        self._spectrograms: dict[float, Spectrogram] = {}
        self._peaks: dict[tuple[Density, float], Peaks] = {}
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
    def pieces(self) -> list[range]:
        count = ceil(self.frames / _MAX_PIECE_FRAMES)
        return [
            range(*ends) for ends in pairwise(self.frames * i // count for i in range(count + 1))
        ]

    def spectrogram(self, shift: float = 0) -> Spectrogram:
        """With every frame starting `shift` of a hop later."""
        if shift not in self._spectrograms:
            samples = self._samples[round(shift * self.parameters.hop) :]
            self._spectrograms[shift] = spectrogram(samples, self.parameters)
        return self._spectrograms[shift]

    def peaks(self, density: Density, shift: float = 0) -> Peaks:
        if (density, shift) not in self._peaks:
            found = find_peaks(self.spectrogram(shift), self.parameters, density)
            self._peaks[density, shift] = found
        return self._peaks[density, shift]

    def evidence(self, shifts: tuple[float, ...]) -> Evidence:
        if shifts not in self._evidence:
            for shift in set(shifts) - set(self._evidence_maps):
                self._evidence_maps[shift] = evidence_map(self.spectrogram(shift).contrast)
            self._evidence[shifts] = Evidence([self._evidence_maps[shift] for shift in shifts])
        return self._evidence[shifts]
