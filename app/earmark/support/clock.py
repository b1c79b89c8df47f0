"""The time of the monitor and its log. A test runs it fast, to hear minutes of radio in seconds."""

import threading
import time

speed = 1.0
_STARTED = time.time()


def now() -> float:
    """As a Unix time."""
    return _STARTED + speed * (time.time() - _STARTED)


def monotonic() -> float:
    return speed * time.monotonic()


def real(seconds: float) -> float:
    return seconds / speed


def wait(event: threading.Event, seconds: float) -> bool:
    return event.wait(real(seconds))
