"""Finds where the samples of a WAV file really lie.

Recorders that crash, write to a pipe or pass 4 GB all leave a wrong length in the header.
"""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from earmark.audio.chunks import CHUNK_SECONDS, TAG_MARKS, Chunk, Limits, Warn, chunk_length
from earmark.audio.source import ByteRange

# libsndfile's names, by format tag and bits per sample.
_PLAIN_ENCODINGS = {
    (1, 8): "PCM_U8",
    (1, 16): "PCM_16",
    (1, 24): "PCM_24",
    (1, 32): "PCM_32",
    (3, 32): "FLOAT",
    (3, 64): "DOUBLE",
}
_EXTENSIBLE = 0xFFFE
_PLACEHOLDER_LENGTHS = range(0x7FFF0000, 2**32)
_CHUNK_NAME = re.compile(rb"[A-Za-z_][\w ]{3}")
_DTS_SYNC = re.compile(rb"\xff\x1f\x00\xe8[\xf0-\xff]\x07")
_MAX_CHUNKS = 1000


@dataclass(frozen=True)
class WavLayout:
    rate: int
    channels: int
    encoding: str | None
    """libsndfile's name for the sample format, or None unless the samples are plain PCM."""
    odd_width: int | None
    """The bytes of a sample, if it is an integer of 33 to 56 bits, which no library reads."""
    samples: ByteRange
    longer_than_declared: bool
    cut_off: bool


def wav_layout(data: ByteRange) -> WavLayout | None:
    """Return a WAV file's layout, or None unless `data` is one with a format and a data chunk."""
    header = data.peek(0, 12)
    if header[:4] not in (b"RIFF", b"RF64", b"BW64") or header[8:] != b"WAVE":
        return None
    fields = b""
    long_length = 0
    for name, start, length in _chunks(data):
        if name == b"fmt ":
            fields = data.peek(start, min(length, 26))
        elif name == b"ds64":
            long_length = int.from_bytes(data.peek(start + 8, 8), "little")
        elif name == b"data" and len(fields) >= 16:
            return _layout(data, fields, start, long_length or length)
    return None


def decode_odd_width(wav: WavLayout, limits: Limits, _: Warn) -> Iterator[Chunk]:
    """Decode integer samples of 5 to 7 bytes, by keeping the highest 4 bytes of each."""
    width = wav.odd_width or 0
    frame_bytes = width * wav.channels
    file = wav.samples.part()
    length = chunk_length(CHUNK_SECONDS, wav.rate, wav.channels, limits)
    while frames := len(data := file.read(length * frame_bytes)) // frame_bytes:
        samples = np.frombuffer(data, np.uint8, frames * frame_bytes).reshape(-1, width)
        highest = np.ascontiguousarray(samples[:, -4:]).view("<i4").reshape(frames, -1)
        yield Chunk(list((highest / 2**31).astype(np.float32).T), wav.rate)


def _chunks(data: ByteRange) -> Iterator[tuple[bytes, int, int]]:
    """Yield each RIFF chunk's name, and the offset and declared length of its content."""
    position = 12
    for _ in range(_MAX_CHUNKS):
        if len(header := data.peek(position, 8)) < 8:
            return
        name, length = struct.unpack("<4sI", header)
        yield name, position + 8, length
        position += 8 + length + length % 2


def _layout(data: ByteRange, fields: bytes, start: int, length: int) -> WavLayout:
    tag, channels, rate, _, frame_bytes, bits = struct.unpack_from("<HHIIHH", fields)
    if tag == _EXTENSIBLE:
        tag = int.from_bytes(fields[24:26], "little")
    end = start + length
    longer = end < data.size and not any(_metadata_at(data, at) for at in (end, end + length % 2))
    # A DTS disc poses as PCM, and would be read as noise.
    plain = frame_bytes * 8 == bits * channels and not _DTS_SYNC.search(data.peek(start, 8192))
    width = frame_bytes // max(channels, 1)
    return WavLayout(
        rate=rate,
        channels=channels,
        encoding=_PLAIN_ENCODINGS.get((tag, bits)) if plain else None,
        odd_width=width if tag == 1 and width in (5, 6, 7) else None,
        samples=data.part(start, None if longer else end),
        longer_than_declared=longer,
        cut_off=end > data.size and length not in _PLACEHOLDER_LENGTHS,
    )


def _metadata_at(data: ByteRange, position: int) -> bool:
    """Return whether a tag, another chunk or the file's end is at `position`, rather than audio."""
    header = data.peek(position, 8)
    if len(header) < 8 or header.startswith(TAG_MARKS):
        return True
    fits = position + 8 + int.from_bytes(header[4:], "little") <= data.size
    return fits and _CHUNK_NAME.match(header) is not None
