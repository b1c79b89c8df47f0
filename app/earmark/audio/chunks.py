"""What every decoder produces."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from earmark.arrays import Floats
from earmark.errors import UnreadableAudioError

CUT_OFF = "The file is cut off: only the part before the cut was read."
DAMAGED = "The file is damaged: the parts that could not be decoded were left out."

TAG_MARKS = (b"ID3", b"TAG", b"APETAGEX")

CHUNK_SECONDS = 3
LIVE_CHUNK_SECONDS = 0.125
MIN_SAMPLE_RATE = 1_000
MAX_SAMPLE_RATE = 3_072_000
MAX_CHANNELS = 64

Warn = Callable[[str], None]


class Chunk(NamedTuple):
    """Up to `CHUNK_SECONDS` of audio in one format. Full scale is 1."""

    channels: Sequence[Floats]
    rate: int

    @property
    def seconds(self) -> float:
        return len(self.channels[0]) / self.rate


class Block(NamedTuple):
    """Mono samples at the rate that was asked for."""

    samples: Floats
    seconds: float
    """The audio decoded so far."""
    fraction: float
    """How far into the file's bytes the decoder is."""
    warnings: list[str]


class DecoderRefusedError(Exception):
    """This decoder cannot read the file. Another may."""


def check_format(rate: int, channels: int) -> None:
    if not (MIN_SAMPLE_RATE <= rate <= MAX_SAMPLE_RATE and 1 <= channels <= MAX_CHANNELS):
        raise UnreadableAudioError(
            f"The file claims {channels} channels at {rate} Hz. Send audio with 1 to "
            f"{MAX_CHANNELS} channels at {MIN_SAMPLE_RATE} to {MAX_SAMPLE_RATE} Hz."
        )
