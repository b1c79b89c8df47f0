"""The engine that fingerprints songs and holds the index on this machine."""

from earmark.audio.source import ByteRange
from earmark.engine.ingest import Reading, read_song
from earmark.engine.resources import Resources
from earmark.index.cache import IndexCache
from earmark.matching.vote import LocalSearch, Searchable


class LocalEngine:
    def __init__(self, resources: Resources) -> None:
        self._resources = resources
        frame_seconds = resources.parameters.frame_seconds
        self.indexes = IndexCache(resources.database, resources.index_folder, frame_seconds)

    def read_song(self, data: ByteRange, sha256: str, track: int | None) -> Reading:
        hours = self._resources.settings.max_song_hours
        return read_song(self._resources, data, sha256, hours, track)

    def parallel_adds(self) -> int:
        return self._resources.settings.cores

    def catch_up(self, collection_id: int) -> Searchable:
        return LocalSearch(self.indexes.get(collection_id).current())

    def notify(self, collection_id: int) -> None:
        self.indexes.get(collection_id).maintainer.notify(is_searched=False)

    def forget_deleted(self) -> None:
        self.indexes.sweep()

    def check(self, collection_id: int, *, repair: bool) -> list[str]:
        return self.indexes.get(collection_id).check(repair=repair)

    def close(self) -> None:
        self.indexes.close()
