"""Lists, reads and writes one catalogue's segment files.

Any process may add or delete a file at any time.
"""

import re
import secrets
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple

from earmark.index.encoding import decode
from earmark.index.segment import IndexSegment
from earmark.index.spans import Span
from earmark.store.changes import Stamp
from earmark.support.derived_files import Buffer, DerivedFolder

_FILE_NAME = re.compile(r"(\d+)-(\d+)-(\d+)-([0-9a-f]+)-([0-9a-f]+)\.segment")
# Larger files are read whole only before a merge, so that a start stays quick.
_VERIFIED_ON_OPENING_BYTES = 32 << 20
# Another process that builds the same span is waited for three times as long as that takes.
_LOCK_SECONDS = 10
_LOCK_SECONDS_PER_REVISION = 0.02


class Label(NamedTuple):
    """What a segment holds: the songs that `span` added, less those removed by `as_of`."""

    span: Span
    as_of: Stamp
    copy: str = ""
    """A random tag that tells a rebuilt file from the damaged one. A part in memory has none."""

    @property
    def in_memory(self) -> bool:
        return not self.copy

    @property
    def file_name(self) -> str:
        (after, until), (revision, token) = self.span, self.as_of
        return f"{after}-{until}-{revision}-{token}-{self.copy}.segment"


class Folder:
    def __init__(self, path: Path) -> None:
        self._files = DerivedFolder(path)

    def labels(self) -> set[Label]:
        names = (match.groups() for match in self._files.names(_FILE_NAME))
        return {
            Label(Span(int(after), int(until)), Stamp(int(revision), token), copy)
            for after, until, revision, token, copy in names
        }

    def read(self, label: Label, *, thorough: bool) -> IndexSegment:
        """Return a file's segment. If it is gone or damaged, raise and change nothing."""
        return _decode(self._files.mapped(label.file_name), thorough=thorough)

    def open(self, label: Label, *, thorough: bool = False) -> IndexSegment | None:
        """Return a file's segment, or None if it is gone. One that is unusable is deleted."""
        return self._files.load(label.file_name, partial(_decode, thorough=thorough))

    def delete(self, label: Label) -> None:
        self._files.delete(label.file_name)

    def writing(self, span: Span) -> AbstractContextManager[None]:
        """Wait for whoever writes a span of this length, so that no work is done twice."""
        patience = _LOCK_SECONDS + _LOCK_SECONDS_PER_REVISION * span.length
        return self._files.writing(str(span.length), patience)

    def save(self, label: Label, write: Callable[[IO[bytes]], None]) -> None:
        """Write a segment's file, whole or not at all. Call it within `writing`."""
        name = label._replace(copy=secrets.token_hex(4)).file_name
        self._files.save(name, write, lock_name=str(label.span.length))

    def delete_abandoned_drafts(self) -> None:
        self._files.delete_abandoned_drafts()


def _decode(buffer: Buffer, *, thorough: bool) -> IndexSegment:
    return decode(buffer, thorough=thorough or len(buffer) <= _VERIFIED_ON_OPENING_BYTES)
