"""The one way that work is repeated in the background."""

import logging
import math
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple, Self

from earmark.errors import EarmarkError
from earmark.support import clock

logger = logging.getLogger(__name__)

UNTIL_WOKEN = math.inf
"""A pause that only `wake` and `stop` end."""

# A step that takes longer to notice a stop is left behind, and ends with the process.
_CLOSE_SECONDS = 10

_running: set["BackgroundLoop"] = set()


class BackgroundLoop:
    """A thread that takes a step, pauses, and takes the next, until it is stopped.

    A step that fails is logged, and the loop goes on. A step may return the seconds to pause after
    it, in place of `pause_seconds`. `last_step` runs once, after the loop was stopped.
    """

    def __init__(
        self,
        name: str,
        step: Callable[[], float | None],
        pause_seconds: float,
        *,
        pauses_first: bool = False,
        last_step: Callable[[], None] = lambda: None,
    ) -> None:
        self.name = name
        self.stopped = threading.Event()
        """A long step watches this, to end early."""
        self.is_failing = False
        """Whether the latest step failed."""
        self._step = step
        self._last_step = last_step
        self._pause_seconds = pause_seconds
        self._pauses_first = pauses_first
        self._woken = threading.Event()
        self._starting = threading.Lock()
        self._thread: threading.Thread | None = None
        self._busy_since: float | None = None

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def is_running(self) -> bool:
        return self._thread is not None and self._thread.is_alive()

    @property
    def busy_seconds(self) -> float:
        """The time that the current step has taken, or 0 in a pause."""
        since = self._busy_since
        return 0 if since is None else time.monotonic() - since

    def start(self) -> None:
        """Start the thread, unless it is running."""
        with self._starting:
            if not self.is_running:
                thread = threading.Thread(
                    target=self._run, name=f"earmark-{self.name}", daemon=True
                )
                thread.start()
                self._thread = thread

    def wake(self) -> None:
        """End the current pause, or skip the next."""
        self._woken.set()

    def stop(self) -> None:
        """Tell the loop to end, without waiting for it."""
        self.stopped.set()
        self._woken.set()

    def close(self, seconds: float | None = _CLOSE_SECONDS) -> None:
        """Stop the loop, and wait up to that long for its end."""
        self.stop()
        if self._thread:
            self._thread.join(seconds)

    def _run(self) -> None:
        _running.add(self)
        pause_seconds = self._pause_seconds if self._pauses_first else 0
        while self._pause(pause_seconds):
            pause_seconds = self._take_step()
        with logging_errors(self.name):
            self._last_step()
        _running.discard(self)

    def _pause(self, seconds: float) -> bool:
        """Wait, and return whether the loop goes on."""
        if not self.stopped.is_set():
            self._woken.wait(None if seconds == UNTIL_WOKEN else clock.real(seconds))
            self._woken.clear()
        return not self.stopped.is_set()

    def _take_step(self) -> float:
        """Run one step, and return the seconds to pause after it."""
        self._busy_since = time.monotonic()
        pause_seconds = None
        has_failed = True
        with logging_errors(self.name):
            pause_seconds = self._step()
            has_failed = False
        self.is_failing = has_failed
        self._busy_since = None
        return self._pause_seconds if pause_seconds is None else pause_seconds


@contextmanager
def logging_errors(job: str) -> Iterator[None]:
    """Log whatever a background job raises, and go on. Only a surprise gets a traceback."""
    try:
        yield
    except (EarmarkError, OSError) as error:
        logger.warning("The background job %s has failed. %s", job, error)
    except BaseException:  # A library that is written in Rust raises its panics as such.
        logger.exception("The background job %s has failed.", job)


class LoopState(NamedTuple):
    """The state of all loops that have one name."""

    name: str
    running: int
    failing: int
    """How many of them failed in their latest step."""
    busy_seconds: float
    """The longest time that any has spent on its current step."""


def loop_states(others: Iterable[LoopState] = ()) -> list[LoopState]:
    """Return the states of this process's loops, summed by name with those of other processes."""
    own = (LoopState(loop.name, 1, loop.is_failing, loop.busy_seconds) for loop in _running.copy())
    sums: dict[str, LoopState] = {}
    for state in (*own, *others):
        total = sums.get(state.name, LoopState(state.name, 0, 0, 0))
        sums[state.name] = LoopState(
            state.name,
            total.running + state.running,
            total.failing + state.failing,
            round(max(total.busy_seconds, state.busy_seconds), 3),
        )
    return sorted(sums.values())
