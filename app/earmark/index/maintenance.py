"""The threads that keep an index up to date, so that a search seldom has to.

There are three, as none may wait for the next: one takes new songs into memory within moments, one
writes them to files within seconds, and one makes the large merges, which can take minutes.
"""

import logging
import threading
import time
from collections.abc import Callable
from typing import Protocol

from earmark.errors import StorageUnavailableError
from earmark.store.changes import Stamp
from earmark.support.threads import give_way

logger = logging.getLogger(__name__)

# Other processes' changes are filed this often even with no search, so that none waits for many.
_POLL_SECONDS = 2.0
# Changes come in bursts, and one round can serve a whole burst.
_PAUSE_SECONDS = 0.5
# After a round with so many changes, more are likely to come.
_BURST = 2
_FOLLOW_SECONDS = 0.05


class Maintained(Protocol):
    def state(self) -> tuple[Stamp, object]:
        """The log's head, and the files. They change when there may be something to tidy."""

    def follow(self) -> bool:
        """Take in the latest changes. Returns whether there were any."""

    def tidy(
        self, merge_later: Callable[[], None] | None = None, *, hasty: bool = False
    ) -> None: ...

    def merge(self, *, hasty: bool) -> None: ...

    def forget(self) -> None:
        """Let go of its files, until it is searched again."""


class Maintainer:
    def __init__(self, index: Maintained) -> None:
        self._index = index
        self._wanted, self._closed = threading.Event(), threading.Event()
        self._tidied: object = None
        self._revision, self._hasty = 0, False
        self._follower = _Chore("earmark-follow", self._follow)
        self._writer = _Chore("earmark-index", self._write)
        self._merger = _Chore("earmark-merge", self._merge)

    def notify(self, *, is_searched: bool) -> None:
        """Say that the database has changed."""
        self._wanted.set()
        self._writer.start()
        if is_searched:
            self._follower.start()

    def let_go(self) -> None:
        """Have the threads finish the files and end, without waiting for them."""
        self._closed.set()
        self._wanted.set()

    @property
    def is_writing(self) -> bool:
        return self._writer.is_running

    def close(self) -> None:
        self.let_go()
        self._writer.wait()

    def _follow(self) -> None:
        """For as long as changes keep coming."""
        until = time.monotonic() + _POLL_SECONDS
        while not self._closed.wait(_FOLLOW_SECONDS) and time.monotonic() < until:
            try:
                if self._index.follow():
                    until = time.monotonic() + _POLL_SECONDS
            except StorageUnavailableError:  # A search will meet it too, and can report it.
                return

    def _write(self) -> None:
        is_sound = True
        while not self._closed.is_set():
            self._wanted.wait(_POLL_SECONDS)
            self._wanted.clear()
            is_sound = self._closed.wait(_PAUSE_SECONDS) or _succeeds(self._tidy)
        self._merger.wait()
        if is_sound:  # Closing need not wait for a second failure.
            _succeeds(self._index.tidy)
        self._follower.wait()
        self._index.forget()

    def _tidy(self) -> None:
        head, _ = state = self._index.state()
        self._hasty, self._revision = head.revision - self._revision >= _BURST, head.revision
        if state != self._tidied:
            self._index.tidy(self._merger.start, hasty=self._hasty)
            self._tidied = None if self._hasty else state

    def _merge(self) -> None:
        give_way()
        if not _succeeds(lambda: self._index.merge(hasty=self._hasty)):
            self._closed.wait(_POLL_SECONDS)
            self._tidied = None


class _Chore:
    """A thread that is started anew when it is wanted, unless it still runs."""

    def __init__(self, name: str, work: Callable[[], None]) -> None:
        self._name, self._work, self._starting = name, work, threading.Lock()
        self._thread: threading.Thread | None = None

    @property
    def is_running(self) -> bool:
        return self._thread is not None and self._thread.is_alive()

    def start(self) -> None:
        with self._starting:
            if not self.is_running:
                thread = threading.Thread(target=self._work, name=self._name, daemon=True)
                thread.start()
                self._thread = thread

    def wait(self) -> None:
        if self._thread:
            self._thread.join()


def _succeeds(work: Callable[[], None]) -> bool:
    try:
        work()
    except (StorageUnavailableError, OSError) as error:
        logger.warning("The index files are not up to date. %s", error)
    except Exception:  # Such as a lack of memory. The next round may succeed.
        logger.exception("The index files could not be written.")
    else:
        return True
    return False
