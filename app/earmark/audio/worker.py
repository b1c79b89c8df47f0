"""A decoder process. It runs one job at a time for its parent, until the parent goes away.

A job is the name of a generator and its arguments. The file comes as bytes or as a descriptor.
"""

import io
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import suppress
from multiprocessing.connection import Connection
from multiprocessing.reduction import recv_handle
from typing import Any

from earmark.audio.jobs import JOBS
from earmark.audio.source import ByteRange
from earmark.errors import EarmarkError


class _SharedFile(io.RawIOBase):
    """Reads without moving the file position, which the descriptor shares with the parent."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor, self._position = descriptor, 0

    def seek(self, position: int, _: int = os.SEEK_SET) -> int:
        self._position = position
        return position

    def read(self, count: int = -1) -> bytes:
        return os.pread(self._descriptor, count, self._position)

    def close(self) -> None:
        if not self.closed:
            os.close(self._descriptor)
        super().close()


def _run(parent: Connection) -> Iterator[Any]:
    name, content, size, arguments = parent.recv()
    file: Any = _SharedFile(recv_handle(parent)) if content is None else io.BytesIO(content)
    with file:
        try:
            yield from JOBS[name](ByteRange(file, 0, size), *arguments)
        except EarmarkError as error:
            yield error
        else:
            yield None


def main() -> None:
    # The terminal's signals reach the whole group, but the parent may want running jobs finished.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    with suppress(EOFError, ConnectionError), Connection(int(sys.argv[1])) as parent:
        while True:
            for item in _run(parent):
                parent.send(item)


if __name__ == "__main__":
    main()
