"""The program of a decoder process, which runs one job at a time until its parent goes away.

A job's audio comes as bytes or as a file descriptor. Its results are followed by None for success,
an `EarmarkError` or a `Bug`.
"""

import gc
import io
import os
import resource
import signal
import sys
import traceback
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from multiprocessing.connection import Connection
from multiprocessing.reduction import recv_handle
from typing import Any

from earmark.audio.chunks import Bug, Limits
from earmark.audio.decoding import batched, decode
from earmark.audio.live import live_chunks
from earmark.audio.mono import to_mono
from earmark.audio.source import ByteRange
from earmark.audio.tags import probe
from earmark.errors import EarmarkError, UnreadableAudioError
from earmark.support.host import keep_freed_memory

# This is twenty times what decoding needs. A small file can claim a huge frame or index.
_MAX_MEMORY_BYTES = 2 << 30


class _SharedFile(io.RawIOBase):
    """A file that is read without moving its descriptor's position, which the parent shares."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self._position = 0

    def seek(self, position: int, _: int = os.SEEK_SET) -> int:
        self._position = position
        return position

    def read(self, count: int = -1) -> bytes:
        data = os.pread(self._descriptor, count, self._position)
        self._position += len(data)
        return data

    def tell(self) -> int:
        return self._position

    def close(self) -> None:
        if not self.closed:
            os.close(self._descriptor)
        super().close()


def _results(parent: Connection, request: tuple[Any, ...]) -> Iterator[Any]:
    job, content, size, limits = request
    if job.kind == "live":
        with os.fdopen(recv_handle(parent), "rb", buffering=0) as pipe:
            chunks = live_chunks(pipe, limits, parent.send, job.track, job.block_samples / job.rate)
            yield from batched(to_mono(chunks, job.rate), (job.block_samples + 1) // 2)
        return
    file: Any = _SharedFile(recv_handle(parent)) if content is None else io.BytesIO(content)
    with file:
        data = ByteRange(file, 0, size)
        if job.kind == "probe":
            yield probe(data)
        else:
            yield from decode(data, job.rate, limits, job.track)


def _run(parent: Connection, request: tuple[Any, ...]) -> EarmarkError | Bug | None:
    try:
        for item in _results(parent, request):
            parent.send(item)
    except EarmarkError as error:
        return error
    except MemoryError:
        return UnreadableAudioError("The file claims more memory than any audio needs. Convert it.")
    except Exception:
        return Bug(traceback.format_exc())
    return None


@cache
def _rehearse() -> None:
    """Decode a little audio, so that forked copies inherit the tables built on first use."""
    silence = (b"\xff\xfb\x90\0" + bytes(413)) * 100  # 100 MP3 frames.
    for _ in to_mono(live_chunks(io.BytesIO(silence), Limits(), print), 16_000):
        pass


def _fork(parent: Connection) -> None:
    """Fork a copy that shares this process's memory, to serve the connection that is sent next."""
    with Connection(recv_handle(parent)) as own:
        signal.signal(signal.SIGCHLD, signal.SIG_IGN)
        _rehearse()
        gc.freeze()  # Otherwise the copy's garbage collector would write to every page.
        if not os.fork():
            try:
                parent.close()
                own.send(os.getpid())
                _serve(own)
            finally:
                os._exit(0)


def _serve(parent: Connection) -> None:
    with suppress(EOFError, ConnectionError):
        while True:
            if (request := parent.recv())[0].kind == "fork":
                _fork(parent)
            else:
                parent.send(_run(parent, request))


def main() -> None:
    keep_freed_memory()
    with suppress(ValueError, OSError):  # A lower limit may be in force, or none supported.
        resource.setrlimit(resource.RLIMIT_DATA, (_MAX_MEMORY_BYTES, _MAX_MEMORY_BYTES))
    # The terminal's signals reach the whole group, but the parent may want running jobs finished.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    with Connection(int(sys.argv[1])) as parent:
        _serve(parent)


if __name__ == "__main__":
    main()
