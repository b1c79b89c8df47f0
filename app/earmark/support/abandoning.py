"""Stopping work whose caller has gone.

The server sets `caller_gone` for each request, and long work calls `stop_if_abandoned` between its
steps. Without a server that call does nothing. No step is cut short, so nothing is left half done.
"""

import threading
from contextvars import ContextVar

caller_gone = ContextVar[threading.Event | None]("caller_gone", default=None)


class AbandonedError(Exception):
    """Nobody waits for the result any more."""


def stop_if_abandoned() -> None:
    if (gone := caller_gone.get()) and gone.is_set():
        raise AbandonedError
