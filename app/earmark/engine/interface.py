"""What a catalogue asks of whoever does its heavy work."""

from typing import Protocol

from earmark.audio.source import ByteRange
from earmark.engine.ingest import Reading
from earmark.matching.vote import Searchable


class Engine(Protocol):
    def read_song(self, data: ByteRange, sha256: str, track: int | None) -> Reading:
        """Decode and fingerprint a file."""

    def parallel_adds(self) -> int: ...

    def catch_up(self, collection_id: int) -> Searchable:
        """Returns the index, with every change that was acknowledged before this call."""

    def notify(self, collection_id: int) -> None:
        """Say that the collection has changed."""

    def forget_deleted(self) -> None:
        """Delete the indexes of deleted collections now. Other machines do so within a minute."""

    def check(self, collection_id: int, *, repair: bool) -> list[str]:
        """The faults of the index files, which are mended if `repair` is set."""

    def close(self) -> None: ...
