"""Splits files that were joined end to end: a radio's chained Ogg stream, or the output of `cat`.

Each of the files is a *link*. Demuxers stop at the first join or lose their way there, so each link
is decoded by itself.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from earmark.audio.source import ByteRange

HEADER_BYTES = 16
_OGG_PAGE_BYTES = 65_307
_OGG_LAST_PAGE = 4
_JUNK_BYTES = 1 << 20


class Signature(NamedTuple):
    """The bytes by which the start of a file in one container format is recognised."""

    header: re.Pattern[bytes]
    opening: bytes
    """The header's first bytes."""
    marker: bytes
    """The part of the header that is quickest to find, `marker_offset` bytes into it."""
    marker_offset: int = 0

    def starts(self, data: ByteRange) -> Iterator[int]:
        for found in data.find_all(self.marker):
            if self.header.match(data.peek(found - self.marker_offset, HEADER_BYTES)):
                yield found - self.marker_offset

    def unfinished_bytes(self, data: bytes) -> int:
        """Return how many of the last bytes may be a header whose rest is yet to come."""
        for count in range(min(HEADER_BYTES - 1, len(data)), 0, -1):
            if self.opening.startswith(data[-count:][: len(self.opening)]):
                return count
        return 0


_EBML = b"\x1a\x45\xdf\xa3"
_OGG = Signature(re.compile(rb"OggS\0\x02\0{8}"), b"OggS\0\2", b"OggS\0\2")
SIGNATURES = [
    _OGG,
    Signature(re.compile(rb"(?s)RIFF....WAVE[\w ]{4}"), b"RIFF", b"WAVE", marker_offset=8),
    Signature(re.compile(rb"fLaC[\0\x80]\0\0\x22"), b"fLaC", b"fLaC"),
    Signature(re.compile(rb"(?s)\x1a\x45\xdf\xa3.{1,8}\x42\x86\x81"), _EBML, _EBML),
    Signature(re.compile(rb"(?s)\0\0\0.ftyp[\w ]{4}"), b"\0\0\0", b"ftyp", marker_offset=4),
]


def signature_of(front: bytes) -> Signature | None:
    return next((signature for signature in SIGNATURES if signature.header.match(front)), None)


def links(data: ByteRange) -> Iterator[ByteRange]:
    """Yield the whole files within `data`, of which there is nearly always just one."""
    # A large tag, such as cover art, would hide the format from FFmpeg's probe.
    start = id3_length(data)
    start = start if start < data.size else 0
    if signature := signature_of(data.peek(start, HEADER_BYTES)):
        previous = start
        for found in signature.starts(data):
            # The streams of one Ogg link, such as video and audio, open on adjacent pages.
            same_link = signature is _OGG and ogg_page_end(data, previous) == found
            if found > start and not same_link:
                yield data.part(start, found)
                start = found
            previous = found
    yield data.part(start)


def past_junk(data: ByteRange) -> ByteRange | None:
    """Return `data` without the broken tag or stray bytes at its front, or None if it has none."""
    front = data.part(0, _JUNK_BYTES)
    starts = [start for signature in SIGNATURES for start in signature.starts(front)]
    # An ID3 tag can claim any length; past its header, the demuxer looks for audio by itself.
    start = min(starts, default=10 if data.peek(0, 3) == b"ID3" else 0)
    return data.part(start) if start else None


def id3_length(data: ByteRange) -> int:
    """Return the number of bytes that ID3v2 tags claim at the front of `data`."""
    length = 0
    while len(header := data.peek(length, 10)) == 10 and header.startswith(b"ID3"):
        size = 0
        for byte in header[6:]:  # The size is a syncsafe integer: seven bits in each byte.
            size = size << 7 | byte & 0x7F
        length += 10 + size
    return length


def ogg_cut_off(data: ByteRange) -> bool:
    """Return whether `data` is an Ogg stream that stops short of its closing page."""
    if data.peek(0, 4) != b"OggS":
        return False
    tail = data.part(max(0, data.size - 2 * _OGG_PAGE_BYTES))
    last = max(tail.find_all(b"OggS\0"), default=0)
    return ogg_page_end(tail, last) > tail.size or not tail.peek(last + 5, 1)[0] & _OGG_LAST_PAGE


def ogg_page_end(data: ByteRange, start: int) -> int:
    segments = sum(data.peek(start + 26, 1))
    return start + 27 + segments + sum(data.peek(start + 27, segments))
