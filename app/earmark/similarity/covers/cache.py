"""A collection's chroma, in files that follow its change log. They can be deleted at any time.

The log is cut into *spans* of revisions. A span's file holds the chroma of the songs that those
revisions added, as of the stamp in its name.
"""

import re
from pathlib import Path
from typing import IO, NamedTuple, Self

import numpy as np

from earmark.fingerprint.parameters import Parameters
from earmark.similarity.covers.chroma import Chroma, chroma_of
from earmark.store.changes import ChangeLog, Stamp
from earmark.store.database import storage_errors
from earmark.support.arrays import Ints
from earmark.support.derived_files import ArrayFormat, Buffer, DerivedFolder

# A file of this many songs takes under 10 MB, and is rewritten whole when one is added.
_SPAN_REVISIONS = 1024
# The hashes of this many songs are held in memory at a time.
_READ_AT_ONCE = 64
# Another process that builds the same file is waited for this long.
_LOCK_SECONDS = 60
# A file is rewritten once a greater share of its songs has been removed.
_MAX_REMOVED_SHARE = 1 / 4

# Both numbers change with the way that chroma is made or stored.
_FORMAT = ArrayFormat(["<i8", "<i8", "i1"], mark=b"earmark-chroma-2")
_SUFFIX = "chroma2"
_FILE_NAME = re.compile(rf"(\d+)-(\d+)-(\d+)-([0-9a-f]+)\.{_SUFFIX}")


class Batch(NamedTuple):
    """The chroma of some songs, end to end."""

    ids: Ints
    starts: Ints
    """The row of `frames` at which each song starts, and the end of the last."""
    frames: Chroma

    @classmethod
    def of(cls, songs: dict[int, Chroma]) -> Self:
        ids = np.array(list(songs), np.int64)
        starts = np.cumsum([0, *map(len, songs.values())])
        return cls(ids, starts, np.concatenate([np.empty((0, 12), np.int8), *songs.values()]))

    @classmethod
    def decode(cls, buffer: Buffer) -> Self:
        # A copy, so that a search of many batches holds no files open.
        ids, starts, frames = _FORMAT.read(bytes(buffer))
        return cls(ids, starts, frames.reshape(-1, 12))

    def write(self, file: IO[bytes]) -> None:
        _FORMAT.write(file, [[self.ids], [self.starts], [self.frames.ravel()]])

    def chroma(self, number: int) -> Chroma:
        return self.frames[self.starts[number] : self.starts[number + 1]]

    def songs_without(self, song_ids: set[int]) -> dict[int, Chroma]:
        """Return each song's chroma by its id, but for the given songs."""
        numbered = enumerate(self.ids.tolist())
        return {
            song_id: self.chroma(number) for number, song_id in numbered if song_id not in song_ids
        }


class _SpanFile(NamedTuple):
    """A file that holds the songs which the revisions above `after`, through `until`, added."""

    name: str
    after: int
    until: int
    as_of: Stamp


class ChromaCache:
    """The chroma of the songs that a collection has when this object is made."""

    def __init__(self, log: ChangeLog, path: Path, parameters: Parameters) -> None:
        self._log = log
        self._folder = DerivedFolder(path)
        self._parameters = parameters
        head = log.head().revision
        self._removed_at = log.removed(0, head)
        self.spans = [
            range(after, min(after + _SPAN_REVISIONS, head))
            for after in range(0, head, _SPAN_REVISIONS)
        ]
        self._files = self._list_files()

    def unbuilt(self) -> list[range]:
        """Return the spans whose files lack so many songs that reading them will take long."""
        reached = {file.after: file.until for file in self._files}
        return [
            span
            for span in self.spans
            if span.stop - reached.get(span.start, span.start) > _READ_AT_ONCE
        ]

    def batch(self, span: range) -> Batch:
        """Return the chroma of a span's songs, having brought its file up to date."""
        with storage_errors():
            batch, until = self._read(span)
            removed = self._removed_from(batch, until)
            if until >= span.stop and len(removed) <= _MAX_REMOVED_SHARE * len(batch.ids):
                return Batch.of(batch.songs_without(removed)) if removed else batch
            self._folder.delete_abandoned_drafts()
            with self._folder.writing(str(span.start), _LOCK_SECONDS):
                self._files = self._list_files()
                return self._rewrite(span)

    def _rewrite(self, span: range) -> Batch:
        batch, until = self._read(span)
        songs = batch.songs_without(self._removed_from(batch, until))
        for after in range(until, span.stop, _READ_AT_ONCE):
            _, added = self._log.added(after, min(after + _READ_AT_ONCE, span.stop))
            for song_id, hashes in added.items():
                songs[song_id] = chroma_of(hashes, self._parameters)
        batch = Batch.of(songs)
        revision, token = self._log.head()
        name = f"{span.start}-{max(until, span.stop)}-{revision}-{token}.{_SUFFIX}"
        self._folder.save(name, batch.write, lock_name=str(span.start))
        for older in self._folder.names(re.compile(rf"{span.start}-.*")):
            if older[0] != name:
                self._folder.delete(older[0])
        self._files = self._list_files()
        return batch

    def _read(self, span: range) -> tuple[Batch, int]:
        """Return what a span's file holds, and through which revision that is complete."""
        for file in self._files:
            if file.after == span.start and (batch := self._folder.load(file.name, Batch.decode)):
                return batch, file.until
        return Batch.of({}), span.start

    def _removed_from(self, batch: Batch, until: int) -> set[int]:
        """Return the ids of a batch's songs that were removed or replaced after that revision."""
        ids = batch.ids.tolist()
        return {song_id for song_id in ids if self._removed_at.get(song_id, 0) > until}

    def _list_files(self) -> list[_SpanFile]:
        """Return the files of this database's history. One that was restored has another."""
        files = [
            _SpanFile(name[0], int(name[1]), int(name[2]), Stamp(int(name[3]), name[4]))
            for name in self._folder.names(_FILE_NAME)
        ]
        confirmed = self._log.confirm({file.as_of for file in files})
        return [file for file in files if file.as_of in confirmed]
