"""Tools for threads: a parallel map in bounded memory, a counter, fair turns and low priority."""

import heapq
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import copy_context
from typing import TypeVar

from earmark.support.abandoning import stop_if_abandoned

Item = TypeVar("Item")
Result = TypeVar("Result")

# A thread that is this much nicer than the others still gets a quarter of a busy core.
_BACKGROUND_NICENESS = 5


def in_threads(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> Generator[Result]:
    """Map a function over items in threads, in order, and only a few items ahead of the reader.

    Close the generator to stop the work.
    """

    def unless_abandoned(item: Item) -> Result:
        stop_if_abandoned()
        return function(item)

    pending: deque[Future[Result]] = deque()
    pool = ThreadPoolExecutor(threads)
    try:
        for item in items:
            pending.append(pool.submit(copy_context().run, unless_abandoned, item))
            if len(pending) > 2 * threads:
                yield pending.popleft().result()
        yield from (job.result() for job in pending)
    finally:
        pool.shutdown(cancel_futures=True)


class Headcount:
    """A context manager that counts the threads that are inside it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self.count = 0

    def __enter__(self) -> None:
        with self._lock:
            self.count += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self.count -= 1


class Turns:
    """A semaphore that lets in the thread with the oldest work first.

    Python's own semaphore can pass a thread over for a long time.
    """

    def __init__(self, at_once: int) -> None:
        self._lock = threading.Lock()
        self._free = at_once
        self._waiting: list[tuple[float, int, threading.Event]] = []

    @contextmanager
    def taken(self, work_since: float) -> Iterator[None]:
        """Wait for a turn, and hold it for the block. The earliest `work_since` goes first."""
        turn = threading.Event()
        with self._lock:
            heapq.heappush(self._waiting, (work_since, threading.get_ident(), turn))
            self._let_in()
        turn.wait()
        try:
            yield
        finally:
            with self._lock:
                self._free += 1
                self._let_in()

    def _let_in(self) -> None:
        if self._free and self._waiting:
            self._free -= 1
            heapq.heappop(self._waiting)[-1].set()


def give_way() -> None:
    """Lower this thread's priority. Only Linux can do that for one thread."""
    if sys.platform == "linux":
        with suppress(OSError):
            niceness = os.getpriority(os.PRIO_PROCESS, os.getpid()) + _BACKGROUND_NICENESS
            os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), niceness)
