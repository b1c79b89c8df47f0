"""A decoder process. It runs one job at a time for its parent, until the parent goes away.

A job's audio comes as bytes or a descriptor. Its results are followed by None, an error or a bug.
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

# Twenty times what decoding needs. A small file can claim a huge frame or index.
_MAX_MEMORY_BYTES = 2 << 30


class _SharedFile(io.RawIOBase):
    """Reads without moving the file position, which the descriptor shares with the parent."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor, self._position = descriptor, 0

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
    """Decoders build tables on first use, which each copy would otherwise build for itself."""
    silence = (b"\xff\xfb\x90\0" + bytes(413)) * 100  # As MP3.
    for _ in to_mono(live_chunks(io.BytesIO(silence), Limits(), print), 16_000):
        pass


def _fork(parent: Connection) -> None:
    """The copy shares this process's memory, and serves the connection that it is sent."""
    with Connection(recv_handle(parent)) as own:
        signal.signal(signal.SIGCHLD, signal.SIG_IGN)
        _rehearse()
        gc.freeze()  # Or the copy's collector would write to every page.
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
