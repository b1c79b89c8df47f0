"""Files joined end to end: a chained Ogg stream from a radio, or the output of `cat`.

Demuxers stop at the first join or lose their way there, so each link is decoded by itself.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from earmark.audio.source import ByteRange

_HEADER_BYTES = 16
_OGG_PAGE_BYTES = 65_307
_OGG_LAST_PAGE = 4
_JUNK_BYTES = 1 << 20


class _Signature(NamedTuple):
    marker: bytes
    marker_offset: int
    header: re.Pattern[bytes]

    def starts(self, data: ByteRange) -> Iterator[int]:
        for found in data.find_all(self.marker):
            if self.header.match(data.peek(found - self.marker_offset, _HEADER_BYTES)):
                yield found - self.marker_offset


_OGG = _Signature(b"OggS\0\2", 0, re.compile(rb"OggS\0\x02\0{8}"))
_SIGNATURES = (
    _OGG,
    _Signature(b"WAVE", 8, re.compile(rb"(?s)RIFF....WAVE[\w ]{4}")),
    _Signature(b"fLaC", 0, re.compile(rb"fLaC[\0\x80]\0\0\x22")),
    _Signature(b"\x1a\x45\xdf\xa3", 0, re.compile(rb"(?s)\x1a\x45\xdf\xa3.{1,8}\x42\x86\x81")),
    _Signature(b"ftyp", 4, re.compile(rb"(?s)\0\0\0.ftyp[\w ]{4}")),
)


def links(data: ByteRange) -> Iterator[ByteRange]:
    """The whole files within `data`: nearly always just one."""
    # A large tag, such as cover art, would hide the format from FFmpeg's probe.
    start = _id3_length(data)
    start = start if start < data.size else 0
    header = data.peek(start, _HEADER_BYTES)
    for signature in _SIGNATURES:
        if signature.header.match(header):
            previous = start
            for found in signature.starts(data):
                # The streams of one Ogg link, such as video and audio, open on adjacent pages.
                same_link = signature is _OGG and _page_end(data, previous) == found
                if found > start and not same_link:
                    yield data.part(start, found)
                    start = found
                previous = found
    yield data.part(start)


def past_junk(data: ByteRange) -> ByteRange | None:
    """`data` without the broken tag or stray bytes at its front, if it may have any."""
    front = data.part(0, _JUNK_BYTES)
    starts = [start for signature in _SIGNATURES for start in signature.starts(front)]
    # An ID3 tag can claim any length; past its header, the demuxer looks for audio by itself.
    start = min(starts, default=10 if data.peek(0, 3) == b"ID3" else 0)
    return data.part(start) if start else None


def _id3_length(data: ByteRange) -> int:
    """The bytes that ID3v2 tags claim at the front of `data`."""
    length = 0
    while len(header := data.peek(length, 10)) == 10 and header.startswith(b"ID3"):
        length += 10 + sum((byte & 0x7F) << 7 * i for i, byte in enumerate(header[:5:-1]))
    return length


def ogg_cut_off(data: ByteRange) -> bool:
    """Whether `data` is an Ogg stream that stops short of its closing page."""
    if data.peek(0, 4) != b"OggS":
        return False
    tail = data.part(max(0, data.size - 2 * _OGG_PAGE_BYTES))
    last = max(tail.find_all(b"OggS\0"), default=0)
    return _page_end(tail, last) > tail.size or not tail.peek(last + 5, 1)[0] & _OGG_LAST_PAGE


def _page_end(data: ByteRange, start: int) -> int:
    segments = sum(data.peek(start + 26, 1))
    return start + 27 + segments + sum(data.peek(start + 27, segments))
