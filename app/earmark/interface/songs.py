"""The methods that store, list, change and back up songs."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import IO, Unpack

from earmark.audio.source import AudioSource, file_name
from earmark.models.base import DEFAULT_PAGE_SIZE, AudioOptions
from earmark.models.maintenance import CheckReport, ImportReport, Stats
from earmark.models.songs import (
    HashRow,
    Song,
    SongDetails,
    SongFields,
    SongOrder,
    SongPage,
    SongQuery,
)
from earmark.support.export_files import ExportFile, open_export, save_export


class SongMethods(ABC):
    def add(
        self, audio: AudioSource, *, audio_track: int | None = None, **fields: Unpack[SongFields]
    ) -> Song:
        """Store a song, or return the stored one if these very bytes were added before.

        Args:
            audio: The song, as a path, bytes or a binary file.
            audio_track: Which of the file's sound tracks to read, from 1. By default, the main one.
            **fields: `title`, `artist`, `album`, `external_id` and `metadata`. The first three
                default to the file's tags, and the title then to the file's name.
        """
        song, _ = self.get_or_add(audio, audio_track=audio_track, **fields)
        return song

    def get_or_add(
        self,
        audio: AudioSource,
        *,
        filename: str | None = None,
        audio_track: int | None = None,
        **fields: Unpack[SongFields],
    ) -> tuple[Song, bool]:
        """Store a song as `add` does, and return it together with whether it is new.

        Args:
            filename: The name of audio that has none, such as bytes. It gives the default title.
        """
        details = SongDetails.checked(fields)
        return self._get_or_add(audio, filename, AudioOptions.of(audio_track=audio_track), details)

    def replace_audio(
        self,
        song_id: int,
        audio: AudioSource,
        *,
        filename: str | None = None,
        audio_track: int | None = None,
    ) -> Song:
        """Give a song other audio. It keeps its id and fields, and is never missing meanwhile.

        Args:
            filename: The name of audio that has none, by which a list of duplicates calls it.
        """
        options = AudioOptions.of(audio_track=audio_track)
        return self._replace_audio(song_id, audio, filename or file_name(audio), options)

    def parallel_adds(self) -> int:
        """Return how many threads that add songs keep every core busy, a cluster's included."""
        return self._parallel_adds()

    def get(self, song_id: int) -> Song:
        """Return the song with this id, or raise `SongNotFoundError`."""
        return self._get(song_id)

    def songs(
        self,
        q: str | None = None,
        *,
        external_id: str | None = None,
        sort: SongOrder = "oldest",
        limit: int = DEFAULT_PAGE_SIZE,
        cursor: str | None = None,
    ) -> SongPage:
        """Return a page of the collection's songs.

        Args:
            q: Words that must all be in the title, artist, album or external id, in any case.
            external_id: List only the song that has this external id.
            sort: `oldest`, `newest`, `title`, `artist` or `longest`.
            limit: The most songs on the page, up to 1000.
            cursor: The `next_cursor` of the page before.
        """
        query = SongQuery.of(q=q, external_id=external_id, sort=sort, limit=limit, cursor=cursor)
        return self._list_songs(query)

    def update(self, song_id: int, **fields: Unpack[SongFields]) -> Song:
        """Change some of a song's fields, and return the song.

        Args:
            **fields: `title`, `artist`, `album`, `external_id` and `metadata`. None clears one.
        """
        return self._update(song_id, SongDetails.checked(fields))

    def remove(self, song_id: int) -> None:
        """Delete a song and its fingerprint. Its plays stay in the airplay log."""
        self._remove(song_id)

    def fingerprint(self, song_id: int) -> Iterator[HashRow]:
        """Return a song's stored hashes in order of time, as rows (f1, f2, t1, dt, song_id)."""
        return self._fingerprint(song_id)

    def stats(self) -> Stats:
        """Return the collection's size, and the parameters of its fingerprint."""
        return self._stats()

    def export_to(self, path: ExportFile, *, all_collections: bool = False) -> int:
        """Write the collection, as of one moment, to a file, and return the number of songs.

        Args:
            path: A path, or an open binary file.
            all_collections: Write every collection of the database.
        """
        return save_export(path, lambda file: self._export_to(file, all_collections))

    def import_from(
        self, path: ExportFile, *, skip_conflicts: bool = False, all_collections: bool = False
    ) -> ImportReport:
        """Add an export's songs. A bad file changes nothing, nor does one that conflicts.

        Args:
            path: A path, or an open binary file.
            skip_conflicts: Leave out the songs that conflict with stored ones, and add the rest.
            all_collections: Read an export of every collection, each into the one of its name.
        """
        with open_export(path) as file:
            return self._import_from(file, skip_conflicts, all_collections)

    def check(self, *, repair: bool = False) -> CheckReport:
        """Read the whole index, and compare it with the database.

        Args:
            repair: Rebuild what is wrong in the index, forget lost pieces of kept audio, and delete
                stray ones. Damaged songs cannot be repaired.
        """
        return self._check(repair)

    @abstractmethod
    def _get_or_add(
        self, audio: AudioSource, filename: str | None, options: AudioOptions, details: SongDetails
    ) -> tuple[Song, bool]: ...

    @abstractmethod
    def _replace_audio(
        self, song_id: int, audio: AudioSource, filename: str | None, options: AudioOptions
    ) -> Song: ...

    @abstractmethod
    def _parallel_adds(self) -> int: ...

    @abstractmethod
    def _get(self, song_id: int) -> Song: ...

    @abstractmethod
    def _list_songs(self, query: SongQuery) -> SongPage: ...

    @abstractmethod
    def _update(self, song_id: int, changes: SongDetails) -> Song: ...

    @abstractmethod
    def _remove(self, song_id: int) -> None: ...

    @abstractmethod
    def _fingerprint(self, song_id: int) -> Iterator[HashRow]: ...

    @abstractmethod
    def _stats(self) -> Stats: ...

    @abstractmethod
    def _export_to(self, file: IO[bytes], all_collections: bool) -> int: ...

    @abstractmethod
    def _import_from(
        self, file: IO[bytes], skip_conflicts: bool, all_collections: bool
    ) -> ImportReport: ...

    @abstractmethod
    def _check(self, repair: bool) -> CheckReport: ...
