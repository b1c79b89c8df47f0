"""The segment files of one catalogue. Any process may add or delete one at any time."""

import logging
import mmap
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, NamedTuple
from weakref import WeakValueDictionary

from filelock import FileLock, Timeout

from earmark.index.encoding import DamagedSegmentError, decode, verify
from earmark.index.segment import Segment
from earmark.index.spans import Span
from earmark.store.changes import Stamp

logger = logging.getLogger(__name__)

_FILE_NAME = re.compile(r"(\d+)-(\d+)-(\d+)-([0-9a-f]+)\.segment")
# Larger files are read whole only before a merge, so that a start stays quick.
_VERIFIED_ON_OPENING_BYTES = 32 << 20


class Label(NamedTuple):
    """What a segment holds: the songs that `span` added, less those removed by `as_of`."""

    span: Span
    as_of: Stamp

    @property
    def file_name(self) -> str:
        return "{}-{}-{}-{}.segment".format(*self.span, *self.as_of)


class Folder:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._mapped: WeakValueDictionary[Label, mmap.mmap] = WeakValueDictionary()

    def labels(self) -> set[Label]:
        try:
            names = [_FILE_NAME.fullmatch(path.name) for path in self._path.iterdir()]
        except FileNotFoundError:
            return set()
        return {Label(Span(int(n[1]), int(n[2])), Stamp(int(n[3]), n[4])) for n in names if n}

    def open(self, label: Label, *, thorough: bool = False) -> Segment | None:
        """None if the file is gone or damaged, in which case it is gone now."""
        path = self._path / label.file_name
        try:
            buffer = self._mapped.get(label)
            if buffer is None or thorough:
                with path.open("rb") as file:
                    buffer = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
                thorough |= len(buffer) <= _VERIFIED_ON_OPENING_BYTES
            segment = decode(buffer)
            if thorough:
                verify(buffer)
        except FileNotFoundError:
            return None
        except (DamagedSegmentError, ValueError):  # An empty file cannot be mapped.
            logger.warning("The index file %s is damaged, and will be rebuilt.", path)
            self.delete(label)
            return None
        self._mapped[label] = buffer
        return segment

    def delete(self, label: Label) -> None:
        self._mapped.pop(label, None)
        # Windows refuses while any process has the file mapped; a later round gets it.
        with suppress(FileNotFoundError, PermissionError):
            (self._path / label.file_name).unlink()

    @contextmanager
    def writing(self, span: Span) -> Iterator[None]:
        """The right to write a segment. It is per length, so a long merge delays no short one."""
        self._path.mkdir(parents=True, exist_ok=True)
        with FileLock(self._path / f"{span.length}.lock"):
            yield

    def save(self, label: Label, write: Callable[[IO[bytes]], None]) -> None:
        """The file appears whole or not at all. Call it within `writing`."""
        draft = self._path / f"{label.span.length}.draft"
        try:
            with draft.open("wb") as file:
                write(file)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(self._path / label.file_name)
        finally:
            draft.unlink(missing_ok=True)

    def delete_abandoned_drafts(self) -> None:
        for draft in self._path.glob("*.draft"):
            with suppress(Timeout), FileLock(draft.with_suffix(".lock"), blocking=False):
                draft.unlink(missing_ok=True)
