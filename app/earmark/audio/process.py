"""A decoder process, as its parent sees it. No wait for it is without a bound."""

import os
import socket
import struct
import subprocess
import sys
import threading
from collections.abc import Iterable
from contextlib import suppress
from multiprocessing.connection import Connection
from multiprocessing.reduction import send_handle
from typing import Any

from earmark.audio.chunks import Job, Limits
from earmark.audio.source import ByteRange

_EXIT_SECONDS = 5
_MAX_POLL_SECONDS = 2_000_000


class Feeder:
    """Copies a live stream into a pipe, in a thread, as the stream may keep it waiting."""

    def __init__(self, pieces: Iterable[bytes]) -> None:
        self._read_end, write_end = os.pipe()
        self.fed_bytes = 0
        self.waiting = True
        """For the stream, and not for the decoder."""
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
                    self.waiting = False
                    self.fed_bytes += len(piece)
                    pipe.write(piece)
                    pipe.flush()
                    self.waiting = True
            except Exception as error:
                self.failure = error
            self.waiting = False


class DecoderProcess:
    def __init__(self, timeout: float) -> None:
        """Its methods raise TimeoutError once it has had work, and done none, for `timeout` s."""
        self._timeout = timeout = min(timeout, _MAX_POLL_SECONDS)
        ours, theirs = socket.socketpair()
        # A frozen process leaves a large message half sent, and `poll` does not cover that.
        limit = struct.pack("ll", int(timeout) + 1, 0)
        for option in (socket.SO_SNDTIMEO, socket.SO_RCVTIMEO):
            ours.setsockopt(socket.SOL_SOCKET, option, limit)
        with theirs:
            # -P, or a module in the current folder could pose as one of ours.
            command = [sys.executable, "-P", "-m", "earmark.audio.worker", str(theirs.fileno())]
            inherited = {
                k: v for k, v in os.environ.items() if not k.startswith(("EARMARK_", "PG"))
            }
            paths = os.pathsep.join(filter(None, sys.path))
            self._process = subprocess.Popen(
                command,
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                env=inherited | {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": paths},
            )
        self._connection = Connection(ours.detach())

    @property
    def running(self) -> bool:
        return self._process.poll() is None

    def start(self, job: Job, source: ByteRange | Feeder, limits: Limits) -> None:
        descriptor, content, size = source.descriptor(), None, 0
        if isinstance(source, ByteRange):
            size = source.size
            if descriptor is None:
                content = source.peek(0, size)
        try:
            self._connection.send((job, content, size, limits))
            if descriptor is not None:
                send_handle(self._connection, descriptor, self._process.pid)
        except BlockingIOError:
            raise TimeoutError from None

    def receive(self, source: ByteRange | Feeder) -> Any:
        if isinstance(source, Feeder):
            self._wait_while_starved(source)
        elif not self._connection.poll(self._timeout):
            raise TimeoutError
        try:
            return self._connection.recv()
        except BlockingIOError:
            raise TimeoutError from None

    def exit_status(self) -> int | None:
        """Of a process that has hung up. It is negative after a signal."""
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_EXIT_SECONDS)
        return self._process.returncode

    def stop(self) -> None:
        self._process.kill()
        self.exit_status()
        self._connection.close()

    def _wait_while_starved(self, feeder: Feeder) -> None:
        """A stream may pause for long. But if it flows in both halves of the time, audio is due."""
        busy_halves, fed_bytes = 0, feeder.fed_bytes
        while not self._connection.poll(self._timeout / 2):
            starved = feeder.waiting and feeder.fed_bytes == fed_bytes
            busy_halves, fed_bytes = 0 if starved else busy_halves + 1, feeder.fed_bytes
            if busy_halves == 2:
                raise TimeoutError
