"""The segment files of one catalogue. Any process may add or delete one at any time."""

import logging
import mmap
import os
import re
import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, NamedTuple

from filelock import FileLock, Timeout

from earmark.index.encoding import DamagedSegmentError, OutdatedSegmentError, decode
from earmark.index.segment import IndexSegment
from earmark.index.spans import Span
from earmark.store.changes import Stamp

logger = logging.getLogger(__name__)

_FILE_NAME = re.compile(r"(\d+)-(\d+)-(\d+)-([0-9a-f]+)-([0-9a-f]+)\.segment")
# Larger files are read whole only before a merge, so that a start stays quick.
_VERIFIED_ON_OPENING_BYTES = 32 << 20
# Three times what building takes.
_LOCK_SECONDS, _LOCK_SECONDS_PER_REVISION = 10, 0.02


class Label(NamedTuple):
    """What a segment holds: the songs that `span` added, less those removed by `as_of`."""

    span: Span
    as_of: Stamp
    copy: str = ""
    """Random, so that a file which was built again does not pass for the damaged one."""

    @property
    def in_memory(self) -> bool:
        return not self.copy

    @property
    def file_name(self) -> str:
        (after, until), (revision, token) = self.span, self.as_of
        return f"{after}-{until}-{revision}-{token}-{self.copy}.segment"

    @classmethod
    def of_file(cls, name: str) -> "Label | None":
        if not (parts := _FILE_NAME.fullmatch(name)):
            return None
        after, until, revision, token, copy = parts.groups()
        return cls(Span(int(after), int(until)), Stamp(int(revision), token), copy)


class Folder:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._stuck_locks: set[int] = set()

    def labels(self) -> set[Label]:
        try:
            names = [path.name for path in self._path.iterdir()]
        except FileNotFoundError:
            return set()
        return {label for name in names if (label := Label.of_file(name))}

    def read(self, label: Label, *, thorough: bool) -> IndexSegment:
        with (self._path / label.file_name).open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            buffer = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) if size else b""
        return decode(buffer, thorough=thorough or size <= _VERIFIED_ON_OPENING_BYTES)

    def open(self, label: Label, *, thorough: bool = False) -> IndexSegment | None:
        """None if the file is gone, damaged or outdated, in which case it is gone now."""
        try:
            return self.read(label, thorough=thorough)
        except OutdatedSegmentError:
            logger.info("Rebuilding the index file %s in a new layout.", label.file_name)
            self.delete(label)
        except DamagedSegmentError:
            logger.warning("The index file %s is damaged, and will be rebuilt.", label.file_name)
            self.delete(label)
        except FileNotFoundError:
            pass
        return None

    def delete(self, label: Label) -> None:
        (self._path / label.file_name).unlink(missing_ok=True)

    @contextmanager
    def writing(self, span: Span) -> Iterator[None]:
        """Wait for whoever writes a span of this length, so that no work is done twice.

        Writing without the lock is safe, so a holder that is frozen is waited for only once.
        """
        self._path.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self._path / f"{span.length}.lock")
        patience = _LOCK_SECONDS + _LOCK_SECONDS_PER_REVISION * span.length
        try:
            lock.acquire(0 if span.length in self._stuck_locks else patience)
            self._stuck_locks.discard(span.length)
        except Timeout:
            self._stuck_locks.add(span.length)
        try:
            yield
        finally:
            lock.release()

    def save(self, label: Label, write: Callable[[IO[bytes]], None]) -> None:
        """The file appears whole or not at all. Call it within `writing`."""
        label = label._replace(copy=secrets.token_hex(4))
        draft = self._path / f"{label.span.length}.{label.copy}.draft"
        try:
            # If the folder is deleted meanwhile, the caller finds no file and builds it again.
            with suppress(FileNotFoundError), draft.open("wb") as file:
                write(file)
                file.flush()
                os.fsync(file.fileno())
                draft.replace(self._path / label.file_name)
        finally:
            draft.unlink(missing_ok=True)

    def delete_abandoned_drafts(self) -> None:
        for draft in self._path.glob("*.draft"):
            with (
                suppress(Timeout),
                FileLock(draft.with_suffix("").with_suffix(".lock"), blocking=False),
            ):
                draft.unlink(missing_ok=True)
