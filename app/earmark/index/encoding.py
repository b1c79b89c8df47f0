"""A segment as bytes: its arrays in order, each padded to 8 bytes, then a footer."""

import struct
import zlib
from collections.abc import Iterable
from mmap import mmap
from typing import IO

import numpy as np

from earmark.index.directory import Directory
from earmark.index.segment import IndexSegment
from earmark.support.arrays import Ints

_DTYPES = [
    np.dtype(name) for name in ("<u4", "<i8", "<i8", "<u4", "<u2", "u1", "<u4", "<i8", "<u4")
]
# Each array's length, then each one's CRC-32, and a mark that changes with the layout.
_FOOTER = struct.Struct("<9Q9I16s")
_MARK = b"earmark-index-03"
_EARLIER_MARKS = (b"earmark-index-01", b"earmark-index-02")

Buffer = bytes | mmap


class DamagedSegmentError(Exception):
    pass


class OutdatedSegmentError(DamagedSegmentError):
    """An earlier version of Earmark wrote it."""


def encode(file: IO[bytes], arrays: Iterable[Iterable[Ints]]) -> None:
    """Write a segment's arrays, each given in batches so that none need fit in memory."""
    lengths, checksums = [], []
    for dtype, batches in zip(_DTYPES, arrays, strict=True):
        length = checksum = 0
        for batch in batches:
            data = np.ascontiguousarray(batch, dtype).data
            file.write(data)
            length, checksum = length + len(batch), zlib.crc32(data, checksum)
        file.write(bytes(-length * dtype.itemsize % 8))
        lengths.append(length)
        checksums.append(checksum)
    file.write(_FOOTER.pack(*lengths, *checksums, _MARK))


def decode(buffer: Buffer, *, thorough: bool = False) -> IndexSegment:
    """Views of `buffer`. Unless `thorough`, the large arrays are not read.

    Damage there can lose a match. In the two that name the songs, it could give a wrong one.
    """
    if buffer[-len(_MARK) :] in _EARLIER_MARKS:
        raise OutdatedSegmentError
    if len(buffer) < _FOOTER.size:
        raise DamagedSegmentError
    *numbers, mark = _FOOTER.unpack(buffer[-_FOOTER.size :])
    lengths, checksums = numbers[: len(_DTYPES)], numbers[len(_DTYPES) :]
    sizes = [-(-n * dtype.itemsize // 8) * 8 for n, dtype in zip(lengths, _DTYPES, strict=True)]
    if mark != _MARK or sum(sizes) + _FOOTER.size != len(buffer):
        raise DamagedSegmentError
    arrays = [np.frombuffer(buffer, _DTYPES[i], n, sum(sizes[:i])) for i, n in enumerate(lengths)]
    checked = range(0 if thorough else len(_DTYPES) - 2, len(_DTYPES))
    directory = Directory(*arrays[1:4])
    if not directory.is_whole or any(zlib.crc32(arrays[i].data) != checksums[i] for i in checked):
        raise DamagedSegmentError
    return IndexSegment(arrays[0], directory, *arrays[4:])
