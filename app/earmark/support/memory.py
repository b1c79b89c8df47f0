"""Keeping freed memory, for processes that are Earmark's own."""

import ctypes
from contextlib import suppress

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8


def keep_freed_memory() -> None:
    """By default glibc returns each large array to the system, and pays page faults for the next.

    That is a tenth of the time that indexing takes.
    """
    with suppress(AttributeError):  # Not glibc.
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 16 << 20)
        mallopt(_M_TRIM_THRESHOLD, 32 << 20)


def share_one_heap() -> None:
    """For a process of many threads that take turns. Each of glibc's heaps keeps what was freed."""
    with suppress(AttributeError):
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)
