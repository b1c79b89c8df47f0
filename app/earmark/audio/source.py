"""Presents paths, bytes and open files as one kind of seekable range of bytes."""

import hashlib
import io
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

from earmark.errors import InvalidInputError, UnreadableAudioError

AudioSource = str | os.PathLike[str] | bytes | IO[bytes]

_READ_BYTES = 1 << 20


class ByteRange:
    """A read-only file over part of another.

    It has no name, so a decoder can judge it by its content alone.
    """

    def __init__(self, file: IO[bytes], start: int, size: int) -> None:
        self._file = file
        self._start = start
        self._position = 0
        self.size = size

    def part(self, start: int = 0, stop: int | None = None) -> "ByteRange":
        stop = self.size if stop is None else min(stop, self.size)
        return ByteRange(self._file, self._start + start, max(0, stop - start))

    def peek(self, position: int, count: int) -> bytes:
        count = min(count, self.size - position)
        if count <= 0 or position < 0:
            return b""
        self._file.seek(self._start + position)
        return self._file.read(count)

    def find_all(self, marker: bytes) -> Iterator[int]:
        for start in range(0, self.size, _READ_BYTES):
            data = self.peek(start, _READ_BYTES + len(marker) - 1)
            found = -1
            while (found := data.find(marker, found + 1)) >= 0:
                yield start + found

    def sha256(self) -> str:
        digest = hashlib.sha256()
        for start in range(0, self.size, _READ_BYTES):
            digest.update(self.peek(start, _READ_BYTES))
        return digest.hexdigest()

    def fraction_read(self) -> float:
        return min((self._file.tell() - self._start) / self.size, 1)

    def descriptor(self) -> int | None:
        """Return the file descriptor if this range is a whole file on disk, or else None."""
        # A spooled file keeps its real one in `_file`; asking it directly would write it to disk.
        file = getattr(self._file, "_file", self._file)
        if self._start or not isinstance(getattr(file, "raw", file), io.FileIO):
            return None
        file.flush()
        return file.fileno()

    def read(self, count: int = -1) -> bytes:
        data = self.peek(self._position, self.size if count < 0 else count)
        self._position += len(data)
        return data

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        origins = {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self.size}
        self._position = max(0, origins[whence] + offset)
        return self._position

    def tell(self) -> int:
        return self._position


@contextmanager
def open_source(source: AudioSource) -> Iterator[ByteRange]:
    """Open the whole of `source` as a range of bytes. A caller's open file is left open."""
    with ExitStack() as stack:
        file: IO[bytes]
        if isinstance(source, str | os.PathLike):
            try:
                file = stack.enter_context(Path(source).open("rb"))
            except OSError as error:
                raise UnreadableAudioError(f"Cannot open {source}: {error.strerror}.") from error
        elif isinstance(source, bytes | bytearray | memoryview):
            file = io.BytesIO(source)
        elif hasattr(source, "seekable") and not isinstance(source, io.TextIOBase):
            file = source
        else:
            raise InvalidInputError("Give audio as a path, bytes, or a file opened in binary mode.")
        if not file.seekable():
            # Some containers keep their index at the end, so a pipe is not enough.
            pipe = file
            file = stack.enter_context(tempfile.TemporaryFile())
            shutil.copyfileobj(pipe, file)
        yield ByteRange(file, 0, file.seek(0, os.SEEK_END))


def file_name(source: AudioSource) -> str | None:
    """Return the name of the file behind `source`, without its folder, or None if it has none."""
    name = source if isinstance(source, str | os.PathLike) else getattr(source, "name", None)
    return Path(name).name if isinstance(name, str | os.PathLike) else None


def file_stem(source: AudioSource) -> str | None:
    name = file_name(source)
    return name and Path(name).stem
