"""A catalogue's heavy work, done on this machine."""

from earmark.audio.source import ByteRange
from earmark.engine.ingest import Reading, read_song
from earmark.engine.resources import Resources
from earmark.index.live import LiveIndex
from earmark.matching.vote import LocalSearch, Searchable
from earmark.store.changes import ChangeLog


class LocalEngine:
    def __init__(self, resources: Resources) -> None:
        self._resources, log = resources, ChangeLog(resources.database)
        self.index = LiveIndex(log, resources.index_folder, resources.parameters.frame_seconds)

    def read_song(self, data: ByteRange, sha256: str, track: int | None) -> Reading:
        hours = self._resources.settings.max_song_hours
        return read_song(self._resources, data, sha256, hours, track)

    def parallel_adds(self) -> int:
        return self._resources.settings.cores

    def catch_up(self) -> Searchable:
        return LocalSearch(self.index.current())

    def notify(self) -> None:
        self.index.notify()

    def check(self, *, repair: bool) -> list[str]:
        return self.index.check(repair=repair)

    def close(self) -> None:
        self.index.close()
