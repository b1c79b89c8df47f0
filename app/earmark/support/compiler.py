"""Compiling with Numba, in a way that is safe for several processes and on a read-only machine.

Importing this module sets that up.
"""

import logging
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from types import FunctionType
from typing import Any, cast

import numba
import platformdirs
from filelock import BaseFileLock, FileLock
from numba.core import event

from earmark.support.host import find_writable_folders

logger = logging.getLogger(__name__)

# The wait for the compiler's lock: longer than another process takes to compile everything.
_LOCK_SECONDS = 60


def compiled(function: FunctionType, version: str) -> Callable[..., Any]:
    """Return a function that compiles on first use, and runs without the GIL.

    Its machine code is cached on disk under `version`, and that of other versions is deleted.
    """
    name = function.__name__
    # Numba names the cache's files after this.
    function.__qualname__ = f"{name}.{version}"
    compiler = partial(numba.njit, nogil=True, error_model="numpy")
    try:
        dispatcher = compiler(function, cache=True)
    except RuntimeError:  # There is no folder to write to, so each process compiles for itself.
        return cast(Callable[..., Any], compiler(function))
    module = Path(function.__code__.co_filename).stem
    with suppress(OSError):
        for path in Path(dispatcher.stats.cache_path).glob(f"{module}.{name}[.-]*.nb[ci]"):
            if version not in path.name:
                path.unlink()
    return cast(Callable[..., Any], dispatcher)


class _OneProcessAtATime(event.Listener):  # type: ignore[misc]
    """This listener extends Numba's compiler lock across processes.

    Numba writes a cache's index before its data, so a process that compiles at the same time can
    load the wrong machine code.
    """

    def on_start(self, _: object) -> None:
        lock = _lock(os.getpid())
        try:
            lock.acquire()
        except OSError:  # Its holder is frozen, or its folder read-only. Go without.
            lock.timeout = 0

    def on_end(self, _: object) -> None:
        _lock(os.getpid()).release()


class _ExplainTheWait(event.Listener):  # type: ignore[misc]
    _said = False

    def on_start(self, _: object) -> None:
        if not self._said:
            self._said = True
            logger.info("Compiling for this processor. That takes up to a minute, once.")

    def on_end(self, _: object) -> None:
        pass


@cache
def _lock(process_id: int) -> BaseFileLock:
    """Return this process's own lock, as a forked child may not use its parent's."""
    return FileLock(platformdirs.user_cache_path("earmark", False) / "kernels.lock", _LOCK_SECONDS)


# A kernel may be called before any settings are read.
_data_dir = os.environ.get("EARMARK_DATA_DIR")
find_writable_folders(Path(os.path.expanduser(_data_dir)) if _data_dir else None)  # noqa: PTH111
event.register("numba:compiler_lock", _OneProcessAtATime())
event.register("numba:compile", _ExplainTheWait())
