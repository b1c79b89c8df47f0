"""Reads decoded audio in one pass, noting its duration, its warnings and whether it is silent."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from earmark.audio.chunks import Block
from earmark.errors import AudioLimitError
from earmark.support.abandoning import stop_if_abandoned
from earmark.support.arrays import Floats

# -80 dBFS: three steps of 16-bit audio, which dither alone can reach.
_SILENCE = 1e-4


class Recording:
    """An iterable of arrays of mono samples. Its attributes describe the samples read so far."""

    def __init__(self, blocks: Iterable[Block], max_hours: float = math.inf) -> None:
        self._blocks = blocks
        self._max_hours = max_hours
        self.duration_seconds = self.fraction = 0.0
        self.silent = True
        self.warnings: list[str] = []

    def __iter__(self) -> Iterator[Floats]:
        for samples, seconds, fraction, warnings in self._blocks:
            stop_if_abandoned()
            self.duration_seconds = seconds
            self.fraction = fraction
            self.warnings = warnings
            if seconds > 3600 * self._max_hours:
                raise AudioLimitError(
                    f"The audio lasts over {self._max_hours:g} hours. Split it, or raise "
                    "EARMARK_MAX_SONG_HOURS (for a scan, EARMARK_MAX_SCAN_HOURS)."
                )
            if len(samples):
                self.silent = self.silent and bool(np.ptp(samples) < 2 * _SILENCE)
                yield samples


class Parts:
    """Cuts one recording into consecutive stretches, each a recording of its own."""

    def __init__(self, whole: Recording, rate: int) -> None:
        self._whole = whole
        self._blocks = iter(whole)
        self._rate = rate
        self._held = np.empty(0, np.float32)
        self._position = 0

    def between(self, start_seconds: float, end_seconds: float) -> Recording:
        """Return the stretch between two times. Read each stretch before asking for the next."""
        return Recording(self._cut(round(start_seconds * self._rate), end_seconds * self._rate))

    def _cut(self, start: int, end: float) -> Iterator[Block]:
        while self._position < end:
            if not len(self._held):
                if (block := next(self._blocks, None)) is None:
                    return
                self._held = block
            count = math.ceil(min(len(self._held), end - self._position))
            samples = self._held[max(start - self._position, 0) : count]
            self._held = self._held[count:]
            self._position = self._position + count
            seconds = max(self._position - start, 0) / self._rate
            yield Block(samples, seconds, self._whole.fraction, self._whole.warnings)
