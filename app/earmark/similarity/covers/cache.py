"""A collection's chroma, in files that follow its change log. They can be deleted at any time.

A file holds the songs that a span of revisions added, as of the stamp in its name.
"""

import logging
import re
import secrets
import zlib
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from filelock import FileLock, Timeout

from earmark.fingerprint.parameters import Parameters
from earmark.similarity.covers.chroma import Chroma, chroma_of
from earmark.store.changes import ChangeLog, Stamp
from earmark.store.database import storage_errors
from earmark.support.arrays import Ints

logger = logging.getLogger(__name__)

_SPAN, _READ_AT_ONCE, _LOCK_SECONDS = 1024, 64, 60
_MOST_DEAD = 1 / 4
# The number changes with the way that chroma is made.
_NAME = re.compile(r"(\d+)-(\d+)-(\d+)-([0-9a-f]+)\.chroma1")


class Batch(NamedTuple):
    """Some songs, end to end."""

    ids: Ints
    starts: Ints
    frames: Chroma

    @classmethod
    def of(cls, songs: dict[int, Chroma]) -> Self:
        frames = np.concatenate([np.empty((0, 12), np.int8), *songs.values()])
        return cls(
            np.array(list(songs), np.int64), np.cumsum([0, *map(len, songs.values())]), frames
        )

    def chroma(self, number: int) -> Chroma:
        return self.frames[self.starts[number] : self.starts[number + 1]]

    def songs(self) -> dict[int, Chroma]:
        return {song_id: self.chroma(number) for number, song_id in enumerate(self.ids.tolist())}

    def without(self, song_ids: set[int]) -> Self:
        return self.of({k: v for k, v in self.songs().items() if k not in song_ids})

    def as_bytes(self) -> bytes:
        body: bytes = np.r_[len(self.ids), self.ids, self.starts].astype("<i8").tobytes()
        body += self.frames.tobytes()
        return body + zlib.crc32(body).to_bytes(4)

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        """Raises ValueError if they are damaged."""
        if zlib.crc32(body := memoryview(data)[:-4]).to_bytes(4) != data[-4:]:
            raise ValueError("The checksum is wrong.")
        count = int(np.frombuffer(body, "<i8", 1)[0])
        numbers = np.frombuffer(body, "<i8", 2 * count + 2)
        frames = np.frombuffer(body, np.int8, offset=numbers.nbytes).reshape(-1, 12)
        return cls(numbers[1 : count + 1], numbers[count + 1 :], frames)


class _File(NamedTuple):
    path: Path
    after: int
    until: int
    as_of: Stamp


class ChromaCache:
    """As of the moment at which it is made."""

    def __init__(self, log: ChangeLog, folder: Path, parameters: Parameters) -> None:
        self._log, self._folder, self._parameters = log, folder, parameters
        self._head = log.head().revision
        self._removed = log.removed(0, self._head)
        self.spans = [range(x, min(x + _SPAN, self._head)) for x in range(0, self._head, _SPAN)]
        self._files = self._list()

    def unbuilt(self) -> list[range]:
        """The spans that take long to read."""
        reached = {file.after: file.until for file in self._files}
        return [x for x in self.spans if x.stop - reached.get(x.start, x.start) > _READ_AT_ONCE]

    def batch(self, span: range) -> Batch:
        """The span's songs. Whoever finds its file outdated brings it up to date."""
        batch, until = self._read(span)
        dead = {x for x in batch.ids.tolist() if self._removed.get(x, 0) > until}
        if until >= span.stop and len(dead) <= _MOST_DEAD * len(batch.ids):
            return batch.without(dead) if dead else batch
        with storage_errors():
            self._folder.mkdir(parents=True, exist_ok=True)
            lock = FileLock(self._folder / f"{span.start}.lock")
            with suppress(Timeout):  # It only saves doing the work twice.
                lock.acquire(_LOCK_SECONDS)
            try:
                self._files = self._list()
                return self._rewritten(span)
            finally:
                lock.release()

    def _rewritten(self, span: range) -> Batch:
        batch, until = self._read(span)
        songs = {k: v for k, v in batch.songs().items() if self._removed.get(k, 0) <= until}
        for after in range(until, span.stop, _READ_AT_ONCE):
            _, added = self._log.added(after, min(after + _READ_AT_ONCE, span.stop))
            songs |= {k: chroma_of(hashes, self._parameters) for k, hashes in added.items()}
        batch, (revision, token) = Batch.of(songs), self._log.head()
        name = f"{span.start}-{max(until, span.stop)}-{revision}-{token}.chroma1"
        draft = self._folder / f"{span.start}-{secrets.token_hex(4)}"
        draft.write_bytes(batch.as_bytes())
        draft.replace(self._folder / name)
        for old in (x for x in self._folder.glob(f"{span.start}-*") if x.name != name):
            old.unlink(missing_ok=True)
        self._files = self._list()
        return batch

    def _read(self, span: range) -> tuple[Batch, int]:
        """And up to which revision it is complete."""
        for file in (file for file in self._files if file.after == span.start):
            with suppress(OSError, ValueError):
                return Batch.from_bytes(file.path.read_bytes()), file.until
        return Batch.of({}), span.start

    def _list(self) -> list[_File]:
        """Those of this history. A database that was restored has another."""
        names = (_NAME.fullmatch(path.name) for path in self._folder.glob("*"))
        files = [
            _File(self._folder / x[0], int(x[1]), int(x[2]), Stamp(int(x[3]), x[4]))
            for x in names
            if x
        ]
        confirmed = self._log.confirm({file.as_of for file in files})
        return [file for file in files if file.as_of in confirmed]
