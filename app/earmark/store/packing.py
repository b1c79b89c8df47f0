"""Packing hashes into short blocks of little-endian 32-bit words, and unpacking them.

A word holds the key in its low 21 bits, and above them t1, counted from the block's start frame.
The `fingerprints` view reads the same layout in SQL.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from earmark.fingerprint.keys import KEY_BITS, from_keys, to_keys
from earmark.fingerprint.pairs import Hashes

WORD = np.dtype("<u4")
# Two full blocks fill a SQLite page and four a Postgres page, with no overflow and no TOAST.
BLOCK_HASHES = 496
_BLOCK_FRAMES = 1 << (32 - KEY_BITS)


class HashBlock(NamedTuple):
    start_frame: int
    data: bytes


def pack(hashes: Hashes) -> Iterator[HashBlock]:
    """Yield the hashes in blocks. A block ends when it is full, or when t1 would overflow."""
    keys = to_keys(hashes).astype(WORD)
    t1 = hashes.t1
    first = 0
    while first < len(keys):
        elapsed = t1[first : first + BLOCK_HASHES] - t1[first]
        elapsed = elapsed[elapsed < _BLOCK_FRAMES].astype(WORD)
        words = keys[first : first + len(elapsed)] | elapsed << KEY_BITS
        yield HashBlock(int(t1[first]), words.astype(WORD).tobytes())
        first += len(elapsed)


def words_of(hashes: Hashes) -> bytes:
    """Pack up to a minute of hashes into a single block that starts at frame 0."""
    return (
        (to_keys(hashes).astype(WORD) | hashes.t1.astype(WORD) << KEY_BITS).astype(WORD).tobytes()
    )


def unpack(blocks: Sequence[HashBlock]) -> Hashes:
    words = np.frombuffer(b"".join(block.data for block in blocks), WORD)
    starts = np.array([block.start_frame for block in blocks], np.int32)
    t1 = np.repeat(starts, [count_hashes([block]) for block in blocks])
    t1 += (words >> KEY_BITS).astype(np.int32)
    return from_keys((words & (1 << KEY_BITS) - 1).astype(np.int32), t1)


def count_hashes(blocks: Sequence[HashBlock]) -> int:
    return sum(len(block.data) for block in blocks) // WORD.itemsize
