"""Identifies many clips on every core. Threads share the GIL, so a large batch gets processes."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from functools import cache, partial
from multiprocessing.util import Finalize
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from earmark.cli.opening import AnyCatalog, is_remote, opened
from earmark.cli.options import audio_source
from earmark.errors import AudioError, EarmarkError, ForbiddenError, InternalError
from earmark.support.threads import in_threads

if TYPE_CHECKING:
    from earmark.models.matches import Identification

Result: TypeAlias = "Identification | EarmarkError"

_CLIPS_FOR_A_PROCESS = 50
"""The fewest clips that are worth a process, which takes a second to start, and 150 MB."""
_CLIPS_A_MESSAGE = 4
"""How many clips a process is handed at a time."""
_THREADS_UNASKED = 2
"""The threads to use when the key may not ask the server how many would keep it busy."""


@contextmanager
def identifying(
    files: list[Path], collection: str | None, options: dict[str, Any]
) -> Iterator[Iterator[Result]]:
    """Identify the files in parallel, and give their results in the files' order."""
    if (processes := _processes(len(files))) > 1:
        pool = ProcessPoolExecutor(processes, multiprocessing.get_context("fork"), _start_helper)
        try:
            ask = partial(_ask_in_helper, collection, options)
            yield pool.map(ask, files, chunksize=_CLIPS_A_MESSAGE)
        finally:
            pool.shutdown(cancel_futures=True)
        return
    with opened(collection) as catalog:
        ask = partial(_ask, catalog, options)
        with closing(in_threads(ask, files, _threads(catalog))) as results:
            yield results


def _processes(clip_count: int) -> int:
    """Return how many processes to use. With fewer than two, the batch runs in threads."""
    from earmark.settings import load_settings

    # A fork is safe only on Linux, and only while there is no other thread.
    if sys.platform != "linux" or threading.active_count() > 1 or is_remote():
        return 1
    import earmark.catalog  # noqa: F401 (Imported before the fork, so only once.)

    settings = load_settings()
    return 1 if settings.cluster else min(settings.cores, clip_count // _CLIPS_FOR_A_PROCESS)


def _threads(catalog: AnyCatalog) -> int:
    try:
        return catalog.parallel_adds()
    except ForbiddenError:  # A key that only identifies may not ask.
        return _THREADS_UNASKED


def _ask(catalog: AnyCatalog, options: dict[str, Any], path: Path) -> Result:
    """Identify one clip. An error that concerns only this clip is returned, not raised."""
    try:
        return catalog.identify(audio_source(str(path)), **options)
    except (AudioError, InternalError) as error:
        return error


def _start_helper() -> None:
    """Set up a pool process to use one core, leave Ctrl-C to its parent, and end with it."""

    def end_with_the_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    os.environ["EARMARK_CORES"] = "1"
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_the_parent, daemon=True).start()


def _ask_in_helper(collection: str | None, options: dict[str, Any], path: Path) -> Result:
    return _ask(_helpers_catalog(collection), options, path)


@cache
def _helpers_catalog(collection: str | None) -> AnyCatalog:
    """Open the catalogue once in a pool process, and close it when the process ends."""
    stack = ExitStack()
    Finalize(None, stack.close, exitpriority=0)  # Such a process does not run `atexit`.
    return stack.enter_context(opened(collection))
