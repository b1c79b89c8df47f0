"""Where the heavy work is done: on this machine, or on a cluster."""

from typing import Protocol

from earmark.audio.source import ByteRange
from earmark.index.live import LiveIndex
from earmark.ingest import Reading, read_song
from earmark.matching.vote import LocalSearch, Searchable
from earmark.resources import Resources
from earmark.store.changes import ChangeLog


class Engine(Protocol):
    def read_song(self, data: ByteRange, sha256: str) -> Reading:
        """Decode and fingerprint a file."""

    def parallel_adds(self) -> int: ...

    def searchable(self) -> Searchable:
        """The index, with every change that was acknowledged before this call."""

    def notify(self) -> None:
        """Say that the database has changed."""

    def check(self, *, repair: bool) -> list[str]:
        """The faults of the index files, which are mended if `repair` is set."""

    def close(self) -> None: ...


class LocalEngine:
    def __init__(self, resources: Resources) -> None:
        self._resources, log = resources, ChangeLog(resources.database)
        self.index = LiveIndex(log, resources.index_folder, resources.parameters.frame_seconds)

    def read_song(self, data: ByteRange, sha256: str) -> Reading:
        return read_song(self._resources, data, sha256, self._resources.settings.max_song_hours)

    def parallel_adds(self) -> int:
        return self._resources.settings.cores

    def searchable(self) -> Searchable:
        return LocalSearch(self.index.current())

    def notify(self) -> None:
        self.index.notify()

    def check(self, *, repair: bool) -> list[str]:
        return self.index.check(repair=repair)

    def close(self) -> None:
        self.index.close()
