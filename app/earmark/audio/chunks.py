"""The types, limits and warnings that all decoders and their callers share."""

from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple, Protocol

from earmark.errors import AudioLimitError, UnreadableAudioError
from earmark.support.arrays import Floats

CUT_OFF = "The file is cut off: only the part before the cut was read."
DAMAGED = "The file is damaged: the parts that could not be decoded were left out."

TAG_MARKS = (b"ID3", b"TAG", b"APETAGEX")

CHUNK_SECONDS = 3
LIVE_CHUNK_SECONDS = 0.125
_MIN_SAMPLE_RATE = 1_000
_MAX_CHUNK_VALUES = 1 << 21

Warn = Callable[[str], None]


class Readable(Protocol):
    def read(self, count: int, /) -> bytes: ...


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
    """The duration of the audio decoded so far, this block included."""
    fraction: float
    """The share of the file's bytes that the decoder has passed, from 0 to 1."""
    warnings: list[str]


class Probe(NamedTuple):
    """What a file says of itself."""

    tags: dict[str, str]
    """Title, artist, album, year and so on."""
    format: str | None = None
    bit_rate: int | None = None
    seconds: float | None = None
    """The duration that the file declares, or that FFmpeg estimates."""
    cue_sheet: str | None = None
    chapters: tuple[tuple[float, str], ...] = ()
    """Each chapter's start in seconds, and its title."""
    samples_per_second: int = 0
    """The sample rate times the number of channels."""
    band_levels_db: tuple[int, ...] = ()
    """The level of each band of 1 kHz, which shows what an encoder has cut off."""


class Bug(NamedTuple):
    """An exception that no file should be able to cause."""

    traceback: str


class DecoderRefusedError(Exception):
    """This decoder cannot read the file. Another may."""


class Limits(NamedTuple):
    channels: int = 64
    sample_rate: int = 768_000


class Job(NamedTuple):
    """What a decoder process is to do."""

    kind: Literal["decode", "live", "probe", "fork"]
    rate: int = 0
    track: int | None = None
    block_samples: int = 1
    """The samples wanted in each message of a live stream. All but the last hold half or more."""


def chunk_length(seconds: float, rate: int, channels: int, limits: Limits) -> int:
    """Return the samples per channel for a chunk of about `seconds`.

    Raise if the rate or the number of channels is impossible, or beyond `limits`.
    """
    if rate < _MIN_SAMPLE_RATE or channels < 1:
        raise UnreadableAudioError(
            f"The audio claims {channels} channels at {rate} Hz. Save it again."
        )
    if channels > limits.channels:
        raise AudioLimitError(
            f"The audio has {channels} channels. Mix it down to {limits.channels} or fewer, "
            "or raise EARMARK_MAX_CHANNELS."
        )
    if rate > limits.sample_rate:
        raise AudioLimitError(
            f"The audio is at {rate} Hz. Resample it to {limits.sample_rate} Hz or less, "
            "or raise EARMARK_MAX_SAMPLE_RATE."
        )
    # The length is even, as samples may be averaged in pairs.
    return min(round(seconds * rate), _MAX_CHUNK_VALUES // channels) // 2 * 2
