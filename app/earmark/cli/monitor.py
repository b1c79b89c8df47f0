"""The command that watches the streams, alone or beside a server."""

import logging.config
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from math import ceil
from typing import Annotated, Self

import typer

from earmark.support.loops import BackgroundLoop

logger = logging.getLogger(__name__)

_CHECK_SECONDS = 0.2
"""How often a child process is checked for being alive."""
_RESTART_SECONDS = 3
"""The wait before a dead child is replaced, so that one which keeps failing does not spin."""
_STOP_SECONDS = 30
"""How long a child may take to stop before it is killed."""
_STREAMS_FOR_ONE = 20
"""The streams that are worth a process, which itself takes as much memory as 20 of them."""


def monitor(
    workers: Annotated[
        int | None, typer.Option(min=1, help="Processes. By default as needed, up to one a core.")
    ] = None,
    attached: Annotated[bool, typer.Option("--attached", hidden=True)] = False,
) -> None:
    """Watch the streams of every collection, log what airs, and deliver the webhooks."""
    from earmark.engine.runtime import Runtime
    from earmark.radio.monitor.monitor import Monitor
    from earmark.settings import load_settings
    from earmark.support.host import allow_many_files, share_one_heap
    from earmark.support.logs import LOG_CONFIG

    def stop_with_the_parent() -> None:
        os.read(sys.stdin.fileno(), 1)
        stopped.set()

    if not sys.stderr.isatty():
        logging.config.dictConfig(LOG_CONFIG)
    share_one_heap()
    allow_many_files()
    stopped = threading.Event()
    for number in signal.SIGTERM, signal.SIGINT:
        # Set the event in another thread, as the handler may interrupt a wait that holds its lock.
        signal.signal(number, lambda *_: threading.Thread(target=stopped.set).start())
    if attached:
        threading.Thread(target=stop_with_the_parent, daemon=True).start()
    with closing(Runtime(load_settings())) as runtime, _Helpers(stopped) as helpers:

        def start_helpers(stream_count: int) -> None:
            needed = min(ceil(stream_count / _STREAMS_FOR_ONE), runtime.settings.cores)
            helpers.grow_to((workers or needed) - 1, "--workers", "1")

        Monitor(runtime, start_helpers).run(stopped)


@contextmanager
def monitor_beside() -> Iterator[None]:
    """Run a monitor in a child process for as long as the context lasts."""
    with _Helpers(threading.Event()) as helpers:
        helpers.grow_to(1)
        yield


class _Helpers:
    """The monitors that run in child processes, and end with this process."""

    def __init__(self, stopped: threading.Event) -> None:
        self._stopped = stopped
        self._helpers: list[_Helper] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stopped.set()
        for helper in self._helpers:
            helper.loop.close(_STOP_SECONDS + 5)

    def grow_to(self, count: int, *flags: str) -> None:
        """Start monitors with these command-line flags until there are `count` of them."""
        while len(self._helpers) < count:
            self._helpers.append(_Helper(flags, self._stopped))


class _Helper:
    """One monitor's process, which is started again if it dies."""

    def __init__(self, flags: tuple[str, ...], stopped: threading.Event) -> None:
        self._command = [sys.executable, "-P", "-m", "earmark", "monitor", "--attached", *flags]
        self._stopped = stopped
        self._child: subprocess.Popen[bytes] | None = None
        self.loop = BackgroundLoop("supervisor", self._check, _RESTART_SECONDS, last_step=self._end)
        self.loop.start()

    def _check(self) -> float | None:
        """Start the child if there is none, and return the seconds until the next check."""
        if self._stopped.is_set():
            self.loop.stop()
        elif self._child is None:
            self._child = subprocess.Popen(
                self._command, stdin=subprocess.PIPE, start_new_session=True
            )
        elif (status := self._child.poll()) is not None:
            logger.warning("The monitor stopped with status %s. Starting it again.", status)
            self._end()
            return _RESTART_SECONDS
        return _CHECK_SECONDS

    def _end(self) -> None:
        """Close the child's standard input, which tells it to stop, and kill it if it does not."""
        child, self._child = self._child, None
        if child:
            with suppress(subprocess.TimeoutExpired):
                child.communicate(timeout=_STOP_SECONDS)
            child.kill()
