"""The clock of the monitor and its log. Tests run it fast, to hear minutes of radio in seconds."""

import threading
import time

speed = 1.0
"""How many seconds pass on this clock in one real second."""
_STARTED = time.time()


def now() -> float:
    """Return this clock's time, as a Unix time."""
    return _STARTED + speed * (time.time() - _STARTED)


def monotonic() -> float:
    return speed * time.monotonic()


def real(seconds: float) -> float:
    """Convert seconds on this clock to real seconds."""
    return seconds / speed


def wait(event: threading.Event, seconds: float) -> bool:
    """Wait for an event for up to that many of this clock's seconds. Return whether it is set."""
    return event.wait(real(seconds))
