"""Keeps a collection's index in step with the database's change log."""

import threading
from collections.abc import Callable
from pathlib import Path

import numpy as np

from earmark.errors import StorageUnavailableError
from earmark.index.builder import Builder
from earmark.index.check import index_faults
from earmark.index.folder import Folder, Label
from earmark.index.maintenance import Maintainer
from earmark.index.segment import IndexSegment
from earmark.index.snapshot import Part, Snapshot
from earmark.index.spans import Span, cover, hasty_cover
from earmark.store.changes import ChangeLog, Stamp
from earmark.store.database import storage_errors

# A file is written anew once more than this share of its songs have been removed.
_MAX_REMOVED_SHARE = 0.25
# With this many parts in memory, no file has been written for minutes, so a search tries to write.
_MAX_NEW_PARTS = 2048
# More parts in memory than this, among the latest revisions, are joined into one.
_FEW_PARTS = 16
# How many revisions count as the latest for that.
_JOINED_REVISIONS = 64
# The most songs in a quick merge. Merging more takes seconds.
_QUICK_MERGE = 256
# Attempts at catching up with a log that keeps changing, before that counts as a failure.
_MAX_ROUNDS = 100

PartsUntil = Callable[[Snapshot, list[Part], int], list[Part] | None]
"""Takes an earlier snapshot, the parts in memory and a revision. Returns the parts that reach that
revision, or None if it cannot."""


class LiveIndex:
    """The index of one collection, which follows the database.

    A search takes in the latest changes by itself. The `maintainer` writes and merges the files.
    """

    def __init__(self, log: ChangeLog, path: Path, frame_seconds: float) -> None:
        self._log = log
        self._folder = Folder(path)
        self._builder = Builder(log, self._folder, frame_seconds)
        self._quick_merge = _QUICK_MERGE * log.shard.total
        self._snapshot = Snapshot()
        # Searches wait for `_extending`, so nothing slow is done under that lock.
        self._extending = threading.Lock()
        self._refiling = threading.Lock()
        self.maintainer = Maintainer(self)

    def current(self, head: Stamp | None = None) -> Snapshot:
        """Return a snapshot with every change that was acknowledged before this call.

        A caller that has just read the log's `head` may pass it, to spare reading it again.
        """
        snapshot = self._snapshot
        if snapshot.head != head and snapshot.head != self._log.head():
            snapshot = self._extend() or self._refile()
            self.maintainer.notify(is_searched=True)
        return snapshot

    def is_within(self, changes: int, head: Stamp) -> bool:
        """Return whether reaching `head` would read at most `changes` changes from the database."""
        if head.revision - self._snapshot.head.revision <= changes:
            return True
        filed = max((label.span.until for label in self._folder.labels()), default=0)
        return head.revision - filed <= changes

    def state(self) -> tuple[Stamp, object]:
        return self._log.head(), self._folder.labels()

    def follow(self) -> bool:
        return self._snapshot.head != self._log.head() and self._extend() is not None

    def tidy(self, merge_later: Callable[[], None] | None = None, *, hasty: bool = False) -> None:
        """Write what is only in memory, merge small files, and drop removed songs.

        If `merge_later` is given, it is called in place of making the large merges. If `hasty`,
        the merges that more songs would soon outdate are left out.
        """
        with storage_errors():
            try:
                self._write(merge_later, hasty=hasty)
            except OSError:
                self._refile()  # With a full disk, at least the parts in memory are joined.
                raise
            for label, _, alive in self._refile().parts:
                # A part in memory may have an irregular span. It gets its files in the next round.
                if not label.in_memory and np.sum(~alive) > _MAX_REMOVED_SHARE * len(alive):
                    self._builder.build(label.span, replacing=label)
                    self._refile()
            self._builder.delete_needless()

    def merge(self, *, hasty: bool) -> None:
        """Make the large merges, which `tidy` leaves out when it is given `merge_later`."""
        with storage_errors():
            for span in self._unfiled(hasty=hasty):
                if span.length > self._quick_merge:
                    self._builder.build(span)

    def check(self, *, repair: bool) -> list[str]:
        """Return a description of each fault in the files, and mend them if `repair` is set."""
        with storage_errors():
            faults = list(index_faults(self._log, self._folder, self._builder))
            if repair:
                for label, _ in faults:
                    if label:
                        self._folder.delete(label)
                self.tidy()
        return [fault for _, fault in faults]

    def forget(self) -> None:
        self._snapshot = Snapshot()

    def _write(self, merge_later: Callable[[], None] | None, *, hasty: bool) -> None:
        for span in self._unfiled(hasty=hasty):
            if merge_later and span.length > self._quick_merge:
                self._builder.build(Span(span.until - self._quick_merge, span.until))
                merge_later()
            else:
                self._builder.build(span)

    def _unfiled(self, *, hasty: bool) -> list[Span]:
        """Return the spans that should have a file and that no valid file holds."""
        present = {label.span for label in self._builder.valid_labels()}
        due = (hasty_cover if hasty else cover)(self._log.head().revision, self._log.shard.total)
        return [span for span in due if not any(other.holds(span) for other in present)]

    def _extend(self, base: Snapshot | None = None) -> Snapshot | None:
        """Bring `base`, or else the snapshot in use, up to date in memory, and put it in use.

        Return None if that cannot be done without reading or writing files.
        """
        with self._extending, storage_errors():
            if snapshot := self._advanced(base or self._snapshot, self._with_newest):
                self._snapshot = snapshot
            return snapshot

    def _refile(self) -> Snapshot:
        """Switch to the files that the folder holds. Searches meanwhile go on with the old ones."""
        with self._refiling, storage_errors():
            filed: Snapshot | None = self._snapshot
            for _ in range(_MAX_ROUNDS):
                filed = self._advanced(filed or Snapshot(), self._from_files)
                if current := self._extend(filed):
                    return current
        raise StorageUnavailableError("Songs are added faster than they are indexed. Try again.")

    def _advanced(self, snapshot: Snapshot, parts_until: PartsUntil) -> Snapshot | None:
        """Return `snapshot` brought up to the log's head, or None if `parts_until` gives up."""
        for _ in range(_MAX_ROUNDS):
            # Songs that are in memory already are not read again.
            held = [part for part in self._snapshot.parts if part.label.in_memory]
            old = snapshot
            head = self._log.head()
            stamps = {old.head, *(part.label.as_of for part in old.parts)}
            confirmed = self._log.confirm(stamps | {part.label.as_of for part in held})
            if not stamps <= confirmed:  # The database was restored from a backup.
                old = Snapshot()
            held = [
                Part.whole(part.label, part.segment)
                for part in held
                if part.label.as_of in confirmed
            ]
            if (parts := parts_until(old, held, head.revision)) is None:
                return None
            snapshot = old.followed_by(parts, head, self._log)
            # A part made later than the head lacks the songs that were replaced meanwhile.
            newest = max((part.label.as_of.revision for part in parts), default=0)
            if newest <= head.revision or not self._log.replaces_any(head.revision, newest):
                return snapshot
        raise StorageUnavailableError("Songs are replaced faster than they are indexed. Try again.")

    def _with_newest(self, old: Snapshot, held: list[Part], revision: int) -> list[Part] | None:
        """Return the old snapshot's parts, and parts in memory for the later revisions.

        Return None if it has no parts to build on, or if too much would be held in memory.
        """
        after = old.parts[-1].label.span.until if old.parts else 0
        if after >= revision:
            return list(old.parts)
        if not old.parts or sum(part.label.in_memory for part in old.parts) >= _MAX_NEW_PARTS:
            return None
        newest = self._in_memory(Span(after, revision), held)
        return [*old.parts, *newest] if newest else None

    def _from_files(self, old: Snapshot, held: list[Part], revision: int) -> list[Part]:
        """Return the parts through `revision`: files as far as they go, then parts in memory."""
        known = {part.label: part.segment for part in old.parts}

        def open_file(label: Label) -> IndexSegment | None:
            return known.get(label) or self._folder.open(label)

        def fill(rest: Span) -> list[Part] | None:
            unfiled = [part for part in held if rest.holds(part.label.span)]
            parts = self._joined(rest, unfiled) if len(unfiled) < _MAX_NEW_PARTS / 2 else None
            if not parts:
                self._builder.build_start_of(rest)
            return parts

        return self._builder.walk(Span(0, revision), open_file, fill)

    def _joined(self, span: Span, held: list[Part]) -> list[Part] | None:
        """Return parts in memory for the span, or None if it holds too much for that.

        Where many small `held` parts end the span, their songs are read again as one part.
        """
        older = [part for part in held if part.label.span.after < span.until - _JOINED_REVISIONS]
        is_many = len(held) - len(older) > _FEW_PARTS
        return (is_many and self._in_memory(span, older)) or self._in_memory(span, held)

    def _in_memory(self, span: Span, held: list[Part]) -> list[Part] | None:
        """Return the `held` parts within the span, and new parts in memory for the gaps.

        Return None if a gap holds too much for that.
        """
        parts = [part for part in held if span.holds(part.label.span)]
        ends = [span.after, *(end for part in parts for end in part.label.span), span.until]
        for gap in map(Span, ends[::2], ends[1::2]):
            if gap.length:
                if not (part := self._builder.in_memory(gap)):
                    return None
                parts.append(part)
        return sorted(parts, key=lambda part: part.label.span)
