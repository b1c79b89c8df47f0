"""A segment as bytes: its arrays in order, each padded to 8 bytes, then a footer."""

import struct
import zlib
from collections.abc import Iterable
from mmap import mmap
from typing import IO

import numpy as np

from earmark.arrays import Ints
from earmark.fingerprint.keys import KEY_BITS
from earmark.index.segment import Segment

_DTYPES = [np.dtype(name) for name in ("<u4", "<u4", "<u2", "<u4", "<i8", "<u4")]
# Each array's length, the CRC-32 of all before the footer, and a mark that changes with the layout.
_FOOTER = struct.Struct("<6QI12s")
_MARK = b"earmark-seg1"

Buffer = bytes | mmap


class DamagedSegmentError(Exception):
    pass


def encode(file: IO[bytes], arrays: Iterable[Iterable[Ints]]) -> None:
    """Write a segment's arrays, each given in pieces so that none need fit in memory."""
    lengths, checksum = [], 0
    for dtype, pieces in zip(_DTYPES, arrays, strict=True):
        length = 0
        for piece in pieces:
            data = np.ascontiguousarray(piece, dtype).data
            file.write(data)
            length, checksum = length + len(piece), zlib.crc32(data, checksum)
        padding = bytes(-length * dtype.itemsize % 8)
        file.write(padding)
        checksum = zlib.crc32(padding, checksum)
        lengths.append(length)
    file.write(_FOOTER.pack(*lengths, checksum, _MARK))


def decode(buffer: Buffer) -> Segment:
    """Views of `buffer`, with only their shapes checked."""
    if len(buffer) < _FOOTER.size:
        raise DamagedSegmentError
    *lengths, _, mark = _FOOTER.unpack(buffer[-_FOOTER.size :])
    sizes = [-(-n * dtype.itemsize // 8) * 8 for n, dtype in zip(lengths, _DTYPES, strict=True)]
    if mark != _MARK or sum(sizes) + _FOOTER.size != len(buffer):
        raise DamagedSegmentError
    segment = Segment(
        *(np.frombuffer(buffer, _DTYPES[i], n, sum(sizes[:i])) for i, n in enumerate(lengths))
    )
    buckets, starts = len(segment.directory) - 1, segment.song_starts.astype(np.int64)
    if (
        buckets not in (1 << bits for bits in range(KEY_BITS + 1))
        or len(starts) != len(segment.song_ids) + 1
        or np.any(np.diff(starts) <= 0)
    ):
        raise DamagedSegmentError
    return segment


def verify(buffer: Buffer) -> None:
    """Read every byte, and raise if one has changed."""
    *_, checksum, _ = _FOOTER.unpack(buffer[-_FOOTER.size :])
    if zlib.crc32(memoryview(buffer)[: -_FOOTER.size]) != checksum:
        raise DamagedSegmentError
