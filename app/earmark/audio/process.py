"""The parent's side of a decoder process. Every wait for the process has a timeout."""

import os
import select
import signal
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
        """Whether the thread is waiting for the stream, rather than for the decoder to read."""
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


class Decoder:
    """A connection to a process that decodes.

    Its methods raise TimeoutError once the process has had work, and done none, for `timeout`
    seconds.
    """

    pid: int

    def __init__(self, ours: socket.socket, timeout: float) -> None:
        self._timeout = timeout = min(timeout, _MAX_POLL_SECONDS)
        # A frozen process leaves a large message half sent, and `poll` does not cover that.
        limit = struct.pack("ll", int(timeout) + 1, 0)
        for option in (socket.SO_SNDTIMEO, socket.SO_RCVTIMEO):
            ours.setsockopt(socket.SOL_SOCKET, option, limit)
        self._connection = Connection(ours.detach())

    def start(self, job: Job, source: ByteRange | Feeder, limits: Limits) -> None:
        descriptor = source.descriptor()
        content = None
        size = 0
        if isinstance(source, ByteRange):
            size = source.size
            if descriptor is None:
                content = source.peek(0, size)
        self._send((job, content, size, limits), descriptor)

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
        """Return the exit status of a process that has hung up, or None if it is not known.

        The status is negative if a signal ended the process.
        """
        return None

    def stop(self) -> None:
        self._connection.close()

    def _send(self, request: tuple[Any, ...], descriptor: int | None) -> None:
        try:
            self._connection.send(request)
            if descriptor is not None:
                send_handle(self._connection, descriptor, self.pid)
        except BlockingIOError:
            raise TimeoutError from None

    def _wait_while_starved(self, feeder: Feeder) -> None:
        """Wait for the decoder's next message, for as long as the stream gives it nothing to do.

        A stream may pause for long. But if it flows in both halves of the timeout, audio is due,
        and TimeoutError is raised.
        """
        busy_halves = 0
        fed_bytes = feeder.fed_bytes
        while not self._connection.poll(self._timeout / 2):
            starved = feeder.waiting and feeder.fed_bytes == fed_bytes
            busy_halves = 0 if starved else busy_halves + 1
            fed_bytes = feeder.fed_bytes
            if busy_halves == 2:
                raise TimeoutError


class DecoderProcess(Decoder):
    """A decoder in a newly started Python process."""

    def __init__(self, timeout: float) -> None:
        ours, theirs = socket.socketpair()
        super().__init__(ours, timeout)
        with theirs:
            # Without -P, a module in the current folder could pose as one of ours.
            command = [sys.executable, "-P", "-m", "earmark.audio.worker", str(theirs.fileno())]
            inherited = {
                name: value
                for name, value in os.environ.items()
                if not name.startswith(("EARMARK_", "PG"))
            }
            paths = os.pathsep.join(filter(None, sys.path))
            self._process = subprocess.Popen(
                command,
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                env=inherited | {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": paths},
            )
        self.pid = self._process.pid

    @property
    def running(self) -> bool:
        return self._process.poll() is None

    def fork(self) -> "ForkedDecoder":
        ours, theirs = socket.socketpair()
        with ours:
            with theirs:
                self._send((Job("fork"),), theirs.fileno())
            return ForkedDecoder(ours, self._timeout)

    def exit_status(self) -> int | None:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_EXIT_SECONDS)
        return self._process.returncode

    def stop(self) -> None:
        self._process.kill()
        self.exit_status()
        super().stop()


class ForkedDecoder(Decoder):
    """A decoder that was forked from a `DecoderProcess`.

    It takes a tenth of a new process's memory, and its crash or hang is just as isolated.
    """

    def __init__(self, ours: socket.socket, timeout: float) -> None:
        super().__init__(ours, timeout)
        if not self._connection.poll(self._timeout):
            raise TimeoutError
        self.pid = self._connection.recv()

    def stop(self) -> None:
        # Once the process has closed its end of the socket, its pid may belong to another.
        hang_ups = select.poll()
        hang_ups.register(self._connection, select.POLLHUP)
        with suppress(ProcessLookupError):
            if not hang_ups.poll(0):
                os.kill(self.pid, signal.SIGKILL)
        super().stop()
