"""One pass over some audio, and what it showed."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from earmark.audio.chunks import Block
from earmark.errors import AudioLimitError
from earmark.support.arrays import Floats

# -80 dBFS: three steps of 16-bit audio, which dither alone can reach.
_SILENCE = 1e-4


class Recording:
    """Iterate over it for arrays of mono samples. Its attributes describe those read so far."""

    def __init__(self, blocks: Iterable[Block], max_hours: float = math.inf) -> None:
        self._blocks, self._max_hours = blocks, max_hours
        self.duration_seconds = self.fraction = 0.0
        self.silent = True
        self.warnings: list[str] = []

    def __iter__(self) -> Iterator[Floats]:
        for samples, seconds, fraction, warnings in self._blocks:
            self.duration_seconds, self.fraction, self.warnings = seconds, fraction, warnings
            if seconds > 3600 * self._max_hours:
                raise AudioLimitError(
                    f"The audio lasts over {self._max_hours:g} hours. Split it, or raise "
                    "EARMARK_MAX_SONG_HOURS (for a scan, EARMARK_MAX_SCAN_HOURS)."
                )
            if len(samples):
                self.silent = self.silent and bool(np.ptp(samples) < 2 * _SILENCE)
                yield samples
