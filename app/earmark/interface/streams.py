"""The handle on a collection's radio streams."""

from abc import ABC, abstractmethod
from datetime import datetime
from typing import BinaryIO, Unpack

from earmark.models.base import DEFAULT_PAGE_SIZE
from earmark.models.kept import AudioPeriod
from earmark.models.streams import (
    ListQuery,
    NewStream,
    Stream,
    StreamChanges,
    StreamFields,
    StreamPage,
)


class Streams(ABC):
    """The radio streams on which monitors listen for the collection's songs."""

    def add(
        self, url: str, *, name: str | None = None, paused: bool = False, keep_days: float = 0
    ) -> Stream:
        """Add a stream, for a running monitor to take.

        Args:
            url: The address of the stream, or of its playlist.
            name: What reports call it. By default, the address's host.
            paused: Add it without listening to it yet.
            keep_days: For how many days its audio is kept.
        """
        return self._add(NewStream.of(url=url, name=name, paused=paused, keep_days=keep_days))

    def get(self, stream_id: int) -> Stream:
        """Return a stream with its state and what it is playing, or raise `StreamNotFoundError`."""
        return self._get(stream_id)

    def list(self, *, limit: int = DEFAULT_PAGE_SIZE, cursor: str | None = None) -> StreamPage:
        """Return a page of the streams, oldest first."""
        return self._list(ListQuery.of(limit=limit, cursor=cursor))

    def update(self, stream_id: int, **fields: Unpack[StreamFields]) -> Stream:
        """Change some of a stream's fields, and return the stream.

        Args:
            **fields: `name`, `url`, `paused` and `keep_days`.
        """
        return self._update(stream_id, StreamChanges.checked(fields))

    def audio(self, stream_id: int, start: datetime | str, end: datetime | str) -> BinaryIO:
        """Return what a stream aired between two moments, as an open WAV file.

        What was not kept is silence.
        """
        return self._audio(stream_id, AudioPeriod.of(start=start, end=end))

    def remove(self, stream_id: int) -> None:
        """Delete a stream and its kept audio. Its plays and outages stay in the log."""
        self._remove(stream_id)

    @abstractmethod
    def _add(self, new: NewStream) -> Stream: ...

    @abstractmethod
    def _get(self, stream_id: int) -> Stream: ...

    @abstractmethod
    def _list(self, query: ListQuery) -> StreamPage: ...

    @abstractmethod
    def _update(self, stream_id: int, changes: StreamChanges) -> Stream: ...

    @abstractmethod
    def _audio(self, stream_id: int, period: AudioPeriod) -> BinaryIO: ...

    @abstractmethod
    def _remove(self, stream_id: int) -> None: ...
