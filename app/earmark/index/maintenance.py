"""The threads that keep an index up to date, so that a search seldom has to.

There are three, as none may wait for the next: one takes new songs into memory within moments, one
writes them to files within seconds, and one makes the large merges, which can take minutes.
"""

import time
from collections.abc import Callable
from functools import partial
from typing import Protocol

from earmark.errors import StorageUnavailableError
from earmark.store.changes import Stamp
from earmark.support.loops import UNTIL_WOKEN, BackgroundLoop
from earmark.support.threads import give_way

# Other processes' changes are written to files this often, so that no search meets a backlog.
_POLL_SECONDS = 2.0
# Changes come in bursts, and one round can serve a whole burst.
_PAUSE_SECONDS = 0.5
# After a round with at least this many changes, more are likely to come.
_BURST = 2
# The time between two reads of the log while changes keep coming.
_FOLLOW_SECONDS = 0.05


class Maintained(Protocol):
    """What a maintainer needs of the index that it keeps up to date."""

    def state(self) -> tuple[Stamp, object]:
        """Return the log's head and the files, which change when there may be work to do."""

    def follow(self) -> bool:
        """Take in the latest changes, and return whether there were any."""

    def tidy(
        self, merge_later: Callable[[], None] | None = None, *, hasty: bool = False
    ) -> None: ...

    def merge(self, *, hasty: bool) -> None: ...

    def forget(self) -> None:
        """Release the index's files until it is searched again."""


class Maintainer:
    """The three loops of one index. Each starts when it is first needed."""

    def __init__(self, index: Maintained) -> None:
        self._index = index
        self._tidied_state: object = None
        self._revision = 0
        self._is_in_a_burst = False
        self._follow_until = 0.0
        self._follower = BackgroundLoop("index-follower", self._follow, UNTIL_WOKEN)
        self._merger = BackgroundLoop("index-merger", self._merge, UNTIL_WOKEN)
        self._writer = BackgroundLoop(
            "index-writer", self._write, _POLL_SECONDS, pauses_first=True, last_step=self._finish
        )

    def notify(self, *, is_searched: bool) -> None:
        """Wake the writer after a change to the database, and the follower if `is_searched`."""
        _set_going(self._writer)
        if is_searched:
            self._follow_until = time.monotonic() + _POLL_SECONDS
            _set_going(self._follower)

    def let_go(self) -> None:
        """Have the threads finish the files and end, without waiting for them."""
        for loop in self._follower, self._merger, self._writer:
            loop.stop()

    @property
    def is_writing(self) -> bool:
        return self._writer.is_running

    def close(self) -> None:
        """Stop, and wait until the files are finished.

        This takes no timeout, as each wait for the database or a lock has its own.
        """
        self.let_go()
        self._writer.close(seconds=None)

    def _follow(self) -> float | None:
        """Take in the latest changes, and look again soon for as long as they keep coming."""
        try:
            if self._index.follow():
                self._follow_until = time.monotonic() + _POLL_SECONDS
        except StorageUnavailableError:  # A search will meet it too, and can report it.
            return None
        return _FOLLOW_SECONDS if time.monotonic() < self._follow_until else None

    def _write(self) -> None:
        if self._writer.stopped.wait(_PAUSE_SECONDS):
            return
        head, _ = state = self._index.state()
        self._is_in_a_burst = head.revision - self._revision >= _BURST
        self._revision = head.revision
        if state != self._tidied_state:
            self._index.tidy(partial(_set_going, self._merger), hasty=self._is_in_a_burst)
            self._tidied_state = None if self._is_in_a_burst else state

    def _merge(self) -> None:
        give_way()
        try:
            self._index.merge(hasty=self._is_in_a_burst)
        except Exception:
            self._merger.stopped.wait(_POLL_SECONDS)
            self._tidied_state = None  # So the writer will ask for this merge again.
            raise

    def _finish(self) -> None:
        try:
            self._merger.close(seconds=None)
            if not self._writer.is_failing:  # Closing need not wait for a second failure.
                self._index.tidy()
        finally:
            self._follower.close(seconds=None)
            self._index.forget()


def _set_going(loop: BackgroundLoop) -> None:
    loop.wake()
    loop.start()
