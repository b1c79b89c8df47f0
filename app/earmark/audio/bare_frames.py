"""Detects MP3 and AAC that has no container, as stations send it, by a few frames in a row.

FFmpeg wants a long run of frames, which a station's titles interrupt.
"""

import re
from collections.abc import Iterable
from typing import Literal, NamedTuple

Format = Literal["mp3", "aac"]
FORMATS: tuple[Format, ...] = ("mp3", "aac")
# This many bytes hold a run of frames at any bit rate.
RUN_BYTES = 4096

_FRAMES_IN_A_RUN = 3
_SYNCS = {
    "mp3": re.compile(rb"\xff[\xe2\xe3\xf2\xf3\xfa\xfb]"),
    "aac": re.compile(rb"\xff[\xf0\xf1\xf8\xf9]"),
}
_MPEG_1_KBITS = (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 0)
_MPEG_2_KBITS = (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0)
_MPEG_1_RATES = (44_100, 48_000, 32_000, 0)
# These containers may hold MP3 or AAC frames, or samples that look like them.
_CONTAINER = re.compile(
    rb"RIFF|riff|RF64|FORM|caff|FLV|\.snd|\.RMF|\0\0\x01\xba|\x30\x26\xb2\x75|G.{187}G", re.S
)


class FrameSequence(NamedTuple):
    start: int
    format: Format


def opening_format(front: bytes) -> Format | None:
    """Return the format of the bare frames in a file's first bytes, or None if it has none."""
    run = None if _CONTAINER.match(front) else first_run(front)
    return run.format if run else None


def first_run(data: bytes, formats: Iterable[Format] = FORMATS) -> FrameSequence | None:
    """Find the earliest run of consecutive frames in `data`, in any of `formats`."""
    runs = []
    for name in formats:
        starts = (sync.start() for sync in _SYNCS[name].finditer(data))
        start = next((offset for offset in starts if _is_run(data, offset, name)), None)
        if start is not None:
            runs.append(FrameSequence(start, name))
    return min(runs, default=None)


def _is_run(data: bytes, start: int, name: Format) -> bool:
    sync = data[start : start + 2]
    for _ in range(_FRAMES_IN_A_RUN):
        header = data[start : start + 6]
        if len(header) < 6 or not header.startswith(sync):
            return False
        if (length := _mp3_length(header) if name == "mp3" else _adts_length(header)) < 8:
            return False
        start += length
    return True


def _mp3_length(header: bytes) -> int:
    """Return the length in bytes of an MPEG layer III frame, or 0 if its header is not valid."""
    version = header[1] >> 3 & 3
    padding = header[2] >> 1 & 1
    is_mpeg_1 = version == 3
    kbits = (_MPEG_1_KBITS if is_mpeg_1 else _MPEG_2_KBITS)[header[2] >> 4]
    rate = _MPEG_1_RATES[header[2] >> 2 & 3] // {3: 1, 2: 2, 0: 4}[version]
    return (144_000 if is_mpeg_1 else 72_000) * kbits // rate + padding if kbits and rate else 0


def _adts_length(header: bytes) -> int:
    """Return the length in bytes of an AAC frame, or 0 if its ADTS header is not valid."""
    has_valid_rate = header[2] >> 2 & 15 < 13
    return int.from_bytes(header[3:6]) >> 5 & 0x1FFF if has_valid_rate else 0
