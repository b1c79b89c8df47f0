"""Decoding in child processes.

FFmpeg meets whatever strangers upload, so its crash or hang must cost one request only. And PyAV
takes the GIL for every frame, so threads would not decode in parallel.
"""

import os
import socket
import subprocess
import sys
import threading
from collections.abc import Generator, Iterable
from contextlib import closing, contextmanager, suppress
from multiprocessing.connection import Connection
from multiprocessing.reduction import send_handle
from typing import Any

from earmark.arrays import Floats
from earmark.audio.chunks import Limits
from earmark.audio.recording import Recording
from earmark.audio.source import ByteRange
from earmark.errors import EarmarkError, UnreadableAudioError

_MAX_IDLE = 2 * (os.cpu_count() or 1)


class _Worker:
    def __init__(self) -> None:
        ours, theirs = socket.socketpair()
        with theirs:
            # -P, or a module in the current folder could pose as one of ours.
            command = [sys.executable, "-P", "-m", "earmark.audio.worker", str(theirs.fileno())]
            inherited = {
                k: v for k, v in os.environ.items() if not k.startswith(("EARMARK_", "PG"))
            }
            paths = os.pathsep.join(filter(None, sys.path))
            self.process = subprocess.Popen(
                command,
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                env=inherited | {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": paths},
            )
        self.connection = Connection(ours.detach())

    def start(self, job: str, source: "ByteRange | _Feeder", rate: int, limits: Limits) -> None:
        descriptor, content, size = source.descriptor(), None, 0
        if isinstance(source, ByteRange):
            content, size = source.peek(0, source.size) if descriptor is None else None, source.size
        self.connection.send((job, content, size, rate, limits))
        if descriptor is not None:
            send_handle(self.connection, descriptor, self.process.pid)

    def receive(self, source: "ByteRange | _Feeder", timeout: float) -> Any:
        while not self.connection.poll(timeout):
            if isinstance(source, ByteRange) or not source.waiting:
                raise TimeoutError
        return self.connection.recv()

    def stop(self) -> None:
        self.process.kill()
        self.process.wait()
        self.connection.close()


class _Feeder:
    """Copies a live stream into a pipe, in a thread, as the stream may keep it waiting."""

    def __init__(self, pieces: Iterable[bytes]) -> None:
        self._read_end, write_end = os.pipe()
        self.waiting, self.fed = True, False
        self.failure: Exception | None = None
        threading.Thread(target=self._feed, args=(pieces, write_end), daemon=True).start()

    def descriptor(self) -> int:
        return self._read_end

    def close(self) -> None:
        os.close(self._read_end)

    def _feed(self, pieces: Iterable[bytes], write_end: int) -> None:
        with suppress(BrokenPipeError), os.fdopen(write_end, "wb") as pipe:
            try:
                for piece in pieces:
                    self.waiting, self.fed = False, self.fed or bool(piece)
                    pipe.write(piece)
                    pipe.flush()
                    self.waiting = True
            except Exception as error:
                self.failure = error
            self.waiting = False


class DecoderPool:
    """Processes are started as they are needed, and kept for the next job."""

    def __init__(self, limits: Limits, timeout: float) -> None:
        """A decoder that gives nothing for `timeout` seconds is stuck."""
        self.limits, self._timeout = limits, timeout
        self._idle: list[_Worker] = []
        self._lock = threading.Lock()

    @contextmanager
    def recording(self, data: ByteRange, rate: int, max_hours: float) -> Generator[Recording]:
        with closing(self._run("decode", data, rate)) as blocks:
            yield Recording(blocks, max_hours)

    def live(self, pieces: Iterable[bytes], rate: int) -> Generator[Floats]:
        with closing(_Feeder(pieces)) as feeder:
            try:
                yield from self._run("live", feeder, rate)
            except UnreadableAudioError:
                if feeder.fed:
                    raise
            if feeder.failure:
                raise feeder.failure

    def tags(self, data: ByteRange) -> dict[str, str]:
        (tags,) = self._run("tags", data)
        return dict(tags)

    def warm_up(self) -> None:
        with self._lock:
            self._idle = self._idle or [_Worker()]

    def close(self) -> None:
        with self._lock:
            while self._idle:
                self._idle.pop().stop()

    def _run(self, job: str, source: ByteRange | _Feeder, rate: int = 0) -> Generator[Any]:
        worker, finished = self._take(), False
        try:
            worker.start(job, source, rate, self.limits)
            while (item := worker.receive(source, self._timeout)) is not None and not isinstance(
                item, EarmarkError
            ):
                yield item
            finished = True
        except (EOFError, ConnectionError, TimeoutError) as error:
            fate = "got stuck" if isinstance(error, TimeoutError) else "crashed"
            raise UnreadableAudioError(
                f"The decoder {fate} on this file. Convert it to another format, and try again."
            ) from None
        finally:
            self._give_back(worker, finished)
        if item is not None:
            raise item

    def _take(self) -> _Worker:
        with self._lock:
            while self._idle:
                if (worker := self._idle.pop()).process.poll() is None:
                    return worker
                worker.stop()
        return _Worker()

    def _give_back(self, worker: _Worker, finished: bool) -> None:
        with self._lock:
            if finished and len(self._idle) < _MAX_IDLE:
                self._idle.append(worker)
                return
        worker.stop()
