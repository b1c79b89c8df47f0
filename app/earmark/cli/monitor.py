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

logger = logging.getLogger(__name__)

_RESTART_SECONDS, _STOP_SECONDS = 3, 30
# A process takes as much memory as 20 streams, so a few do not get one each.
_STREAMS_FOR_ONE = 20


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
        # From another thread, as the handler may interrupt a wait that holds the event's lock.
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
    with _Helpers(threading.Event()) as helpers:
        helpers.grow_to(1)
        yield


class _Helpers:
    """Monitors in processes of their own. They start again if they die, and end with this one."""

    def __init__(self, stopped: threading.Event) -> None:
        self._stopped, self._supervisors = stopped, list[threading.Thread]()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stopped.set()
        for supervisor in self._supervisors:
            supervisor.join(_STOP_SECONDS + 5)

    def grow_to(self, count: int, *flags: str) -> None:
        while len(self._supervisors) < count:
            self._supervisors.append(threading.Thread(target=self._keep, args=flags, daemon=True))
            self._supervisors[-1].start()

    def _keep(self, *flags: str) -> None:
        command = [sys.executable, "-P", "-m", "earmark", "monitor", "--attached", *flags]
        while True:
            child = subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True)
            while child.poll() is None and not self._stopped.wait(0.2):
                pass
            with suppress(subprocess.TimeoutExpired):
                child.communicate(timeout=_STOP_SECONDS)
            child.kill()
            if self._stopped.is_set():
                return
            logger.warning("The monitor stopped with status %s. Starting it again.", child.wait())
            if self._stopped.wait(_RESTART_SECONDS):
                return
