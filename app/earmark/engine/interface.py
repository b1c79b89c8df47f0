"""The interface of an engine, which does a catalogue's heavy work here or on a cluster."""

from typing import Protocol

from earmark.audio.source import ByteRange
from earmark.engine.ingest import Reading
from earmark.matching.vote import Searchable


class Engine(Protocol):
    def read_song(self, data: ByteRange, sha256: str, track: int | None) -> Reading:
        """Decode and fingerprint a file."""

    def parallel_adds(self) -> int:
        """Return how many songs are worth adding at the same time."""

    def catch_up(self, collection_id: int) -> Searchable:
        """Return the index, with every change that was acknowledged before this call."""

    def notify(self, collection_id: int) -> None:
        """Tell the engine that the collection has changed."""

    def forget_deleted(self) -> None:
        """Delete the indexes of deleted collections now. Other machines do so within a minute."""

    def check(self, collection_id: int, *, repair: bool) -> list[str]:
        """Return a description of each fault in the index files, and mend them if `repair`."""

    def close(self) -> None: ...
