"""Work on every core, in bounded memory."""

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from typing import NamedTuple, TypeVar

from earmark.support.cores import usable_cores

Item = TypeVar("Item")
Result = TypeVar("Result")

# It still gets a quarter of a busy core.
_BACKGROUND_NICENESS = 5


def in_threads(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> Generator[Result]:
    """Like `map`, and only a few items ahead of its reader. Close it to stop."""
    pending: deque[Future[Result]] = deque()
    pool = ThreadPoolExecutor(threads)
    try:
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > 2 * threads:
                yield pending.popleft().result()
        yield from (job.result() for job in pending)
    finally:
        pool.shutdown(cancel_futures=True)


class Cores(NamedTuple):
    number: int
    """With the caller's own."""

    def map(self, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """An item for each core."""
        jobs = [_helpers()[0].submit(function, item) for item in items[1:]]
        return [function(items[0]), *(job.result() for job in jobs)]


@contextmanager
def spare_cores(most: int) -> Iterator[Cores]:
    """Up to so many more, for one piece of work. What other such work has is not waited for."""
    taken, free = 0, _helpers()[1]
    while taken < most and free.acquire(blocking=False):
        taken += 1
    try:
        yield Cores(1 + taken)
    finally:
        if taken:
            free.release(taken)


@cache
def _helpers() -> tuple[ThreadPoolExecutor, threading.Semaphore]:
    cores = usable_cores()
    return ThreadPoolExecutor(cores, "earmark-helper"), threading.Semaphore(cores - 1)


# A forked child has none of the threads.
if sys.platform != "win32":
    os.register_at_fork(after_in_child=_helpers.cache_clear)


def give_way() -> None:
    """Let this thread yield to the others. Only Linux can."""
    if sys.platform == "linux":
        with suppress(OSError):
            niceness = os.getpriority(os.PRIO_PROCESS, os.getpid()) + _BACKGROUND_NICENESS
            os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), niceness)
