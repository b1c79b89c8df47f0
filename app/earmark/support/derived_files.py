"""The one way to keep a file that can be made again from other data, as an index can.

Such a file holds arrays, each with a checksum. It appears whole or not at all, even if the power
fails. Any process may add or delete one at any time, and one that is damaged is deleted on sight.
"""

import logging
import mmap
import os
import re
import secrets
import struct
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, TypeVar

import numpy as np
from filelock import BaseFileLock, FileLock, Timeout

from earmark.support.arrays import Ints

logger = logging.getLogger(__name__)

Content = TypeVar("Content")
Buffer = bytes | mmap.mmap

_ALIGNMENT_BYTES = 8
_MARK_BYTES = 16


class DamagedFileError(Exception):
    pass


class OutdatedFileError(DamagedFileError):
    """An earlier version of Earmark wrote the file."""


class ArrayFormat:
    """Flat arrays as bytes: each in turn, padded to 8 bytes, and then a footer.

    The footer has each array's length, each one's CRC-32, and `mark`: 16 bytes that name the
    format, and change with it.
    """

    def __init__(
        self, dtypes: Sequence[str], mark: bytes, earlier_marks: Sequence[bytes] = ()
    ) -> None:
        self._dtypes = [np.dtype(name) for name in dtypes]
        self._mark = mark
        self._earlier_marks = earlier_marks
        self._footer = struct.Struct(f"<{len(dtypes)}Q{len(dtypes)}I{_MARK_BYTES}s")

    def write(self, file: IO[bytes], arrays: Iterable[Iterable[Ints]]) -> None:
        """Write the arrays, each of which comes in batches so that none need fit in memory."""
        lengths = []
        checksums = []
        for dtype, batches in zip(self._dtypes, arrays, strict=True):
            length = checksum = 0
            for batch in batches:
                data = np.ascontiguousarray(batch, dtype).data
                file.write(data)
                length += len(batch)
                checksum = zlib.crc32(data, checksum)
            file.write(bytes(-length * dtype.itemsize % _ALIGNMENT_BYTES))
            lengths.append(length)
            checksums.append(checksum)
        file.write(self._footer.pack(*lengths, *checksums, self._mark))

    def read(self, buffer: Buffer, checked: slice = slice(None)) -> list[Ints]:
        """Return the arrays as views of `buffer`, having verified those that `checked` chooses."""
        if buffer[-_MARK_BYTES:] in self._earlier_marks:
            raise OutdatedFileError
        if len(buffer) < self._footer.size:
            raise DamagedFileError
        *numbers, mark = self._footer.unpack(buffer[-self._footer.size :])
        lengths = numbers[: len(self._dtypes)]
        checksums = numbers[len(self._dtypes) :]
        offsets = [0]
        for length, dtype in zip(lengths, self._dtypes, strict=True):
            size = length * dtype.itemsize
            offsets.append(offsets[-1] + size + -size % _ALIGNMENT_BYTES)
        if mark != self._mark or offsets.pop() + self._footer.size != len(buffer):
            raise DamagedFileError
        places = zip(self._dtypes, lengths, offsets, strict=True)
        arrays = [np.frombuffer(buffer, dtype, length, offset) for dtype, length, offset in places]
        if [zlib.crc32(array.data) for array in arrays[checked]] != checksums[checked]:
            raise DamagedFileError
        return arrays


class DerivedFolder:
    """A folder of derived files. It need not exist, and files with other names are left alone."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._stuck_locks: set[str] = set()

    def names(self, pattern: re.Pattern[str]) -> list[re.Match[str]]:
        """Return the match for each file whose whole name fits the pattern."""
        try:
            names = [path.name for path in self.path.iterdir()]
        except FileNotFoundError:
            return []
        return [match for name in names if (match := pattern.fullmatch(name))]

    def mapped(self, name: str) -> Buffer:
        """Map a file into memory. The map stays valid if the file is deleted."""
        with (self.path / name).open("rb") as file:
            is_empty = os.fstat(file.fileno()).st_size == 0
            return b"" if is_empty else mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)

    def load(self, name: str, decode: Callable[[Buffer], Content]) -> Content | None:
        """Return a file's content, or None if it is missing. One that is unusable is deleted."""
        try:
            return decode(self.mapped(name))
        except FileNotFoundError:
            return None
        except OutdatedFileError:
            logger.info("Rebuilding the file %s in a new layout.", name)
        except DamagedFileError:
            logger.warning("The file %s is damaged, and will be rebuilt.", self.path / name)
        self.delete(name)
        return None

    def delete(self, name: str) -> None:
        (self.path / name).unlink(missing_ok=True)

    @contextmanager
    def writing(self, lock_name: str, patience_seconds: float) -> Iterator[None]:
        """Wait for whoever writes under this lock, so that no work is done twice.

        Writing without the lock is safe, so a holder that is frozen is waited for only once.
        """
        self.path.mkdir(parents=True, exist_ok=True)
        lock = self._lock(lock_name)
        try:
            lock.acquire(0 if lock_name in self._stuck_locks else patience_seconds)
            self._stuck_locks.discard(lock_name)
        except Timeout:
            self._stuck_locks.add(lock_name)
        try:
            yield
        finally:
            lock.release()

    def save(self, name: str, write: Callable[[IO[bytes]], None], lock_name: str) -> None:
        """Write a file by way of a draft. Call it within `writing` for the same lock."""
        draft = self.path / f"{lock_name}.{secrets.token_hex(4)}.draft"
        try:
            # If the folder is deleted meanwhile, the caller finds no file and builds it again.
            with suppress(FileNotFoundError), draft.open("wb") as file:
                write(file)
                file.flush()
                os.fsync(file.fileno())
                draft.replace(self.path / name)
        finally:
            draft.unlink(missing_ok=True)

    def delete_abandoned_drafts(self) -> None:
        """Delete the drafts whose lock is free, as their writer has died."""
        for draft in self.path.glob("*.draft"):
            lock_name, _, _ = draft.name.partition(".")
            with suppress(Timeout), self._lock(lock_name).acquire(blocking=False):
                draft.unlink(missing_ok=True)

    def _lock(self, name: str) -> BaseFileLock:
        return FileLock(self.path / f"{name}.lock")
