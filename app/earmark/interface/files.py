"""The handle on the files that a collection's songs came from."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, Never

from earmark.audio.source import AudioSource
from earmark.models.base import DEFAULT_PAGE_SIZE
from earmark.models.files import (
    CueTrack,
    FilePage,
    FileQuery,
    Place,
    Visit,
    VisitReport,
    checked_file_id,
)
from earmark.models.songs import SongDetails, SongFields


class Files(ABC):
    """The files that the songs came from, as `earmark add` reports them.

    A path here is a label: the catalogue opens none of its own accord.
    """

    def add(
        self,
        audio: AudioSource,
        *,
        path: str | None = None,
        name: str | None = None,
        stamp: str = "",
        place: Place | Mapping[str, Any] | None = None,
        tag_encoding: str | None = None,
        cue_tracks: Sequence[CueTrack | Mapping[str, Any]] = (),
        chapters: bool = False,
        if_new: SongDetails | SongFields | None = None,
        listed: SongDetails | SongFields | None = None,
        audio_track: int | None = None,
        **unknown: Never,
    ) -> VisitReport:
        """Store a file's songs, or bring those that are stored in step with the file.

        Args:
            audio: The file's content, as a path, bytes or a binary file.
            path: Where the file is kept, which tells it from other files. It must be given.
            name: The title, if the file has no tag for one.
            stamp: Any text that changes when the file does.
            place: The file's disk and inodes, by which a move is told from a deletion.
            tag_encoding: The code page of tags that name none, such as `cp1251`.
            cue_tracks: A cue sheet's tracks, in order. Each is a song, and lasts until the next.
            chapters: Store each of the file's chapters as a song.
            if_new: Fields that take the place of the tags, if the song is new.
            listed: The file's row in a manifest, which also changes a stored song.
            audio_track: Which of the file's sound tracks to read, from 1. By default, the main one.
        """
        fields = {
            "path": path,
            "name": name,
            "stamp": stamp,
            "place": place,
            "tag_encoding": tag_encoding,
            "cue_tracks": cue_tracks,
            "chapters": chapters,
            "if_new": if_new,
            "listed": listed,
            "audio_track": audio_track,
        }
        given = {field: value for field, value in fields.items() if value is not None}
        return self._add(audio, Visit.of(**given, **unknown))

    def list(
        self,
        *,
        song_id: int | None = None,
        limit: int = DEFAULT_PAGE_SIZE,
        cursor: str | None = None,
    ) -> FilePage:
        """Return a page of the known files.

        Args:
            song_id: List only the files of this song.
        """
        return self._list(FileQuery.of(song_id=song_id, limit=limit, cursor=cursor))

    def forget(self, file_id: str) -> None:
        """Forget a file, and keep its song.

        What the song had from this file's tags or name, it takes from another of its files.
        """
        self._forget(checked_file_id(file_id))

    @abstractmethod
    def _add(self, audio: AudioSource, visit: Visit) -> VisitReport: ...

    @abstractmethod
    def _list(self, query: FileQuery) -> FilePage: ...

    @abstractmethod
    def _forget(self, file_id: str) -> None: ...
