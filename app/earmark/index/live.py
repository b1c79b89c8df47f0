"""An index that follows the database."""

import logging
import threading
from pathlib import Path

import numpy as np

from earmark.errors import StorageUnavailableError
from earmark.index.builder import Builder
from earmark.index.check import index_faults
from earmark.index.folder import Folder, Label
from earmark.index.segment import Segment
from earmark.index.snapshot import Part, Snapshot
from earmark.index.spans import Span, cover
from earmark.store.changes import ChangeLog, Stamp
from earmark.store.database import storage_errors

logger = logging.getLogger(__name__)

# Other processes' changes are taken in this often even with no search, so that none waits for many.
_POLL_SECONDS = 2.0
# Changes come in bursts, and one round can serve a whole burst.
_PAUSE_SECONDS = 0.5
_MAX_REMOVED_SHARE = 0.25
_MAX_PARTS_IN_MEMORY = 16
_MAX_ROUNDS = 100


class LiveIndex:
    """Searches catch up with the change log by themselves. A thread writes and merges files."""

    def __init__(self, log: ChangeLog, path: Path, frame_seconds: float) -> None:
        self._log, self._folder = log, Folder(path)
        self._builder = Builder(log, self._folder, frame_seconds)
        self._snapshot = Snapshot()
        self._catching_up, self._starting = threading.Lock(), threading.Lock()
        self._wanted, self._closed = threading.Event(), threading.Event()
        self._keeper = threading.Thread(target=self._keep, name="earmark-index", daemon=True)

    def current(self, head: Stamp | None = None) -> Snapshot:
        """A snapshot with every change that was acknowledged before this call.

        A caller that has just read the log's `head` may pass it, to spare reading it again.
        """
        snapshot = self._snapshot
        if snapshot.head != head and snapshot.head != self._log.head():
            snapshot = self._catch_up()
            self.notify()
        return snapshot

    def is_within(self, changes: int, head: Stamp) -> bool:
        """Whether it would have to read no more than that many from the database."""
        if head.revision - self._snapshot.head.revision <= changes:
            return True
        filed = max((label.span.until for label in self._folder.labels()), default=0)
        return head.revision - filed <= changes

    def notify(self) -> None:
        """Say that the database has changed."""
        self._wanted.set()
        with self._starting:
            if self._keeper.ident is None:
                self._keeper.start()

    def tidy(self) -> None:
        """Write what is only in memory, merge small files, and drop removed songs."""
        with storage_errors():
            present = {label.span for label in self._builder.valid_labels()}
            for span in cover(self._log.head().revision, self._log.shard.total):
                if span not in present:
                    self._builder.build(span)
            for label, _, alive in self._catch_up().parts:
                # A part in memory has any span. It gets its files in the next round.
                if not label.in_memory and np.sum(~alive) > _MAX_REMOVED_SHARE * len(alive):
                    self._builder.build(label.span, replacing=label)
                    self._catch_up()
            self._builder.delete_needless()

    def check(self, *, repair: bool) -> list[str]:
        """The faults of the files, which are mended if `repair` is set."""
        with storage_errors():
            faults = list(index_faults(self._log, self._folder, self._builder))
            if repair:
                for label, _ in faults:
                    if label:
                        self._folder.delete(label)
                self.tidy()
        return [fault for _, fault in faults]

    def let_go(self) -> None:
        """Have the thread finish the files and end, without waiting for it."""
        self._closed.set()
        self._wanted.set()

    @property
    def is_writing(self) -> bool:
        return self._keeper.is_alive()

    def close(self) -> None:
        self.let_go()
        if self._keeper.ident is not None:
            self._keeper.join()
        self._snapshot = Snapshot()

    def _keep(self) -> None:
        tidied = None
        while True:
            self._wanted.wait(_POLL_SECONDS)
            self._wanted.clear()
            last_round = self._closed.wait(_PAUSE_SECONDS)
            try:
                state = self._log.head(), self._folder.labels()
                if state != tidied:
                    self.tidy()
                    tidied = state
            except (StorageUnavailableError, OSError) as error:
                logger.warning("The index files are not up to date. %s", error)
                last_round = self._closed.is_set()  # Closing need not wait for a second failure.
            except Exception:  # Such as a lack of memory. The next round may succeed.
                logger.exception("The index files could not be written.")
            if last_round:
                return

    def _catch_up(self) -> Snapshot:
        with self._catching_up, storage_errors():
            snapshot = self._snapshot
            for _ in range(_MAX_ROUNDS):
                snapshot = self._advanced(snapshot)
                # A part made later than the head lacks the songs that were replaced meanwhile.
                head = snapshot.head.revision
                newest = max((part.label.as_of.revision for part in snapshot.parts), default=0)
                if newest <= head or not self._log.replaces_any(head, newest):
                    self._snapshot = snapshot
                    return snapshot
        raise StorageUnavailableError("Songs are replaced faster than they are indexed. Try again.")

    def _advanced(self, old: Snapshot) -> Snapshot:
        head = self._log.head()
        stamps = {old.head, *(part.label.as_of for part in old.parts)}
        if self._log.confirm(stamps) != stamps:  # The database was restored from a backup.
            old = Snapshot()
        newly_removed = self._log.removed(old.head.revision, head.revision)
        removed = {**old.removed, **newly_removed} if newly_removed else old.removed
        known = {part.label: part for part in old.parts}
        parts = [
            known[part.label].after(newly_removed) if part.label in known else part.after(removed)
            for part in self._parts(head.revision, known)
        ]
        return Snapshot(parts, head, removed)

    def _parts(self, revision: int, known: dict[Label, Part]) -> list[Part]:
        """Files as far as they go, and the newest songs in memory."""
        # Songs that are in memory already are not read again, unless no file has come for long.
        held = [part for part in known.values() if part.label.in_memory]

        def open_file(label: Label) -> Segment | None:
            return known[label].segment if label in known else self._folder.open(label)

        def fill(rest: Span) -> list[Part] | None:
            parts, after = [], rest.after
            for part in held[:_MAX_PARTS_IN_MEMORY]:
                if part.label.span.after == after:
                    parts.append(part)
                    after = part.label.span.until
            if after >= revision:
                return parts
            if newest := self._builder.in_memory(Span(after, revision)):
                return [*parts, newest]
            self._builder.build_start_of(rest)
            return None

        return self._builder.walk(Span(0, revision), open_file, fill)
