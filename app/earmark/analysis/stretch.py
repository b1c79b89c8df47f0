"""Reads the stretch of a recording that is to be analysed."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from tempfile import SpooledTemporaryFile
from typing import Any, NamedTuple

import numpy as np

from earmark.audio.recording import Recording
from earmark.errors import InvalidInputError
from earmark.models.analysis import StretchOptions
from earmark.support.arrays import Floats

Opener = Callable[[int], AbstractContextManager[Recording]]
"""Opens the audio at a given sample rate, in Hz."""

USUAL_SECONDS = 24
# The similarity matrix of a minute has 6.7 million entries.
MAX_SECONDS = 60
MAX_NOTES_SECONDS = 1800

_SPOOL_BYTES = 16 << 20
_SAMPLE_BYTES = 4


class AnalysedPart(NamedTuple):
    """The mono samples of a stretch, with its `start` and `end` in seconds into the recording."""

    samples: Floats
    start: float
    end: float
    recording: Recording

    def fields(self) -> dict[str, Any]:
        """Return the fields of an `Excerpt` that describes this stretch."""
        return {
            "start_seconds": round(self.start, 3),
            "end_seconds": round(self.end, 3),
            "duration_seconds": self.recording.duration_seconds,
            "warnings": self.recording.warnings,
        }


def read_middle(
    opener: Opener, rate: int, options: StretchOptions, seconds: float = USUAL_SECONDS
) -> AnalysedPart:
    """Read the stretch that `options` ask for, by default the `seconds` in the middle."""
    start, end = options.bounds()
    if end is not None:
        start = max(0, end - seconds) if start is None else start
        seconds = end - start
    return _read(opener, rate, start, seconds, MAX_SECONDS)


def read_all(opener: Opener, rate: int, options: StretchOptions) -> AnalysedPart:
    """Read the stretch that `options` ask for, by default all, up to `MAX_NOTES_SECONDS`."""
    start, end = options.bounds()
    seconds = MAX_NOTES_SECONDS if end is None else end - (start or 0)
    stretch = _read(opener, rate, start or 0, seconds, MAX_NOTES_SECONDS)
    if end is None and stretch.recording.duration_seconds > stretch.end + 1:
        stretch.recording.warnings.append(
            f"Only {MAX_NOTES_SECONDS} s were read. Ask for the rest with start_seconds."
        )
    return stretch


def _read(
    opener: Opener, rate: int, start: float | None, seconds: float, limit: float
) -> AnalysedPart:
    if seconds > limit + 1 / rate:
        raise InvalidInputError(f"The stretch lasts {seconds:g} s. Ask for at most {limit} s.")
    # All the audio is spooled, as only its end shows where its middle is.
    with opener(rate) as recording, SpooledTemporaryFile(_SPOOL_BYTES) as spool:
        for block in recording:
            spool.write(block.tobytes())
        length = spool.tell() // _SAMPLE_BYTES
        count = max(round(seconds * rate), 1)
        first = max(0, length - count) // 2 if start is None else round(start * rate)
        if first and first >= length:
            raise InvalidInputError(
                f"The stretch starts at {start:g} s, but the audio ends at {length / rate:.1f} s."
            )
        spool.seek(first * _SAMPLE_BYTES)
        samples = np.frombuffer(spool.read(count * _SAMPLE_BYTES) or bytes(4), np.float32)
    return AnalysedPart(samples, first / rate, (first + len(samples)) / rate, recording)
