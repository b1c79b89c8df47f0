"""Buffers the audio that a WebSocket has received until it is searched."""

import os
import threading
from collections.abc import Iterator
from contextlib import suppress
from tempfile import SpooledTemporaryFile

from earmark.errors import EarmarkError, StorageUnavailableError

_MEMORY_BYTES = 4 << 20
"""A backlog that grows past this moves to a temporary file."""
_PIECE_BYTES = 1 << 16


class Backlog:
    """A queue of bytes that spills to disk. One thread puts them in, and another iterates.

    Pings travel behind the audio. So a socket must be read as fast as it is written, even if the
    search is far slower, or each side would take the other for dead.
    """

    def __init__(self, max_bytes: float) -> None:
        self._file = SpooledTemporaryFile(_MEMORY_BYTES)  # noqa: SIM115
        self._max_bytes = max_bytes
        self._taken = self._size = 0
        self._ended = False
        self._cause: EarmarkError | None = None
        self._changed = threading.Condition()

    def put(self, data: bytes) -> None:
        """Append `data`. If the backlog is full, first wait until the reader has emptied it."""
        with self._changed:
            self._changed.wait_for(lambda: self._size < self._max_bytes or self._ended)
            if self._ended:
                return
            try:
                self._file.seek(0, os.SEEK_END)
                self._size += self._file.write(data)
                self._file.flush()
            except OSError as error:
                raise StorageUnavailableError(
                    f"The server cannot hold the audio: {error.strerror}. Check its disk."
                ) from error
            self._changed.notify_all()

    def end(self) -> None:
        """Mark the end of the audio. The reader still gets what is buffered."""
        with self._changed:
            self._ended = True
            self._changed.notify_all()

    def close(self, cause: EarmarkError | None = None) -> None:
        """End the audio and drop what is buffered. A `cause` is raised in the reader's thread."""
        with self._changed:
            self._cause = self._cause or cause
            self._taken = self._size = 0
            self.end()
            with suppress(OSError):
                self._file.close()

    def __iter__(self) -> Iterator[bytes]:
        return iter(self._take, b"")

    def _take(self) -> bytes:
        """Wait for the next piece of audio and return it, or return no bytes at the end."""
        with self._changed:
            self._changed.wait_for(lambda: self._size or self._ended)
            if self._cause:
                raise self._cause
            if not self._size:
                return b""
            self._file.seek(self._taken)
            piece = self._file.read(min(_PIECE_BYTES, self._size - self._taken))
            self._taken += len(piece)
            if self._taken == self._size:
                self._file.truncate(0)
                self._taken = self._size = 0
                self._changed.notify_all()
            return piece
