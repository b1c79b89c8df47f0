"""The command that watches the streams, alone or beside a server."""

import logging.config
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from typing import Annotated

import typer

logger = logging.getLogger(__name__)

_RESTART_SECONDS, _STOP_SECONDS = 3, 30


def monitor(attached: Annotated[bool, typer.Option("--attached", hidden=True)] = False) -> None:
    """Watch the streams of every collection, log what airs, and deliver the webhooks."""
    from earmark.engine.runtime import Runtime
    from earmark.monitoring.monitor import Monitor
    from earmark.settings import load_settings
    from earmark.support.logs import LOG_CONFIG
    from earmark.support.memory import share_one_heap

    def stop_with_the_server() -> None:
        os.read(sys.stdin.fileno(), 1)
        stopped.set()

    if not sys.stderr.isatty():
        logging.config.dictConfig(LOG_CONFIG)
    share_one_heap()
    stopped = threading.Event()
    for number in signal.SIGTERM, signal.SIGINT:
        # From another thread, as the handler may interrupt a wait that holds the event's lock.
        signal.signal(number, lambda *_: threading.Thread(target=stopped.set).start())
    if attached:
        threading.Thread(target=stop_with_the_server, daemon=True).start()
    with closing(Runtime(load_settings())) as runtime:
        Monitor(runtime).run(stopped)


@contextmanager
def monitor_beside() -> Iterator[None]:
    """In a process of its own, which is started again if it dies, and ends when this one does."""

    def supervise() -> None:
        command = [sys.executable, "-P", "-m", "earmark", "monitor", "--attached"]
        while True:
            child = subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True)
            while child.poll() is None and not done.wait(0.2):
                pass
            with suppress(subprocess.TimeoutExpired):
                child.communicate(timeout=_STOP_SECONDS)
            child.kill()
            if done.is_set():
                return
            logger.warning("The monitor stopped with status %s. Starting it again.", child.wait())
            if done.wait(_RESTART_SECONDS):
                return

    done, supervisor = threading.Event(), threading.Thread(target=supervise, daemon=True)
    supervisor.start()
    try:
        yield
    finally:
        done.set()
        supervisor.join(_STOP_SECONDS + 5)
