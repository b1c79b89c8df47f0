"""The one way that inner loops are compiled."""

import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar, cast

import numba
import platformdirs
from filelock import BaseFileLock, FileLock
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk, and run without the GIL."""
    compiler = numba.njit(cache=True, nogil=True, error_model="numpy")
    return cast(Function, compiler(function))


class _OneProcessAtATime(event.Listener):  # type: ignore[misc]
    """Numba writes a cache's index before its data, so a process that compiles at the same time
    can load the wrong machine code. This extends Numba's compiler lock across processes."""

    def on_start(self, _: object) -> None:
        with suppress(OSError):  # With no home folder to write to, go without.
            _lock(os.getpid()).acquire()

    def on_end(self, _: object) -> None:
        _lock(os.getpid()).release()


@cache
def _lock(process_id: int) -> BaseFileLock:
    """One for each process, as a forked child may not use its parent's."""
    return FileLock(platformdirs.user_cache_path("earmark", False) / "kernels.lock")


event.register("numba:compiler_lock", _OneProcessAtATime())
