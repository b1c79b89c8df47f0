"""Exports collections to a file, and imports them from one."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO

from earmark.backup import archive
from earmark.backup.log import LogImport, LogLine, log_lines
from earmark.engine.runtime import Runtime
from earmark.errors import (
    CollectionExistsError,
    CollectionNotFoundError,
    IncompatibleCatalogError,
    InvalidInputError,
    SongConflictError,
)
from earmark.models.maintenance import ImportReport
from earmark.store.contents import Contents, Entry, contents
from earmark.store.files import FileStore
from earmark.store.keys import KeyStore
from earmark.store.songs import SongStore
from earmark.support.abandoning import stop_if_abandoned
from earmark.support.export_files import open_export


def export(runtime: Runtime, collection_id: int | None, file: IO[bytes]) -> int:
    """Write one collection, or all if `collection_id` is None, and return the number of songs."""
    with contents(runtime.database, collection_id) as collections:
        logs = [
            log_lines(runtime.database, each.collection_id, with_webhooks=collection_id is None)
            for each in collections
        ]
        archive.write(file, runtime.parameters, list(zip(collections, logs, strict=True)))
    return sum(collection.song_count for collection in collections)


class Import:
    """One import, which reads the file twice: first to find any fault before anything changes."""

    def __init__(self, runtime: Runtime, file: IO[bytes], collection_id: int, every: bool) -> None:
        """Prepare to import into `collection_id`.

        With `every`, each collection in the file goes into the one of the same name instead.
        """
        self._runtime = runtime
        self._file = file
        self._every = every
        self._own_id = collection_id
        self._own_name = runtime.collections.name_of(collection_id)
        self._added = self._stored = self._keys = self._plays = 0
        self._conflicts: list[str] = []
        self._left_out: list[str] = []

    def run(self, *, skip_conflicts: bool) -> ImportReport:
        conflicts = [
            conflict for wanted, _ in self._wanted() for conflict in self._rehearse(wanted)
        ]
        if conflicts and not skip_conflicts:
            raise SongConflictError(
                f"Nothing was imported: {len(conflicts)} of the songs conflict with stored ones. "
                f"{conflicts[0]} Or skip conflicts, to import the rest.",
                conflicts[0].song_id,
            )
        # From here on it goes on even if its caller leaves, so that it is never left half done.
        for wanted, log in self._wanted():
            self._store(wanted, log)
        return ImportReport(
            added=self._added,
            already_stored=self._stored,
            conflicts=self._conflicts,
            plays_added=self._plays,
            keys_added=self._keys,
            other_collections=self._left_out,
        )

    def _wanted(self) -> Iterator[tuple[Contents, Iterator[LogLine]]]:
        """Read the file from its start, and yield each collection to import with its log."""
        self._file.seek(0)
        reader = archive.Reader(self._file)
        ours = self._runtime.parameters
        if reader.parameters != ours:
            raise IncompatibleCatalogError(
                f"The export has the {reader.parameters.preset} preset, and the catalogue the "
                f"{ours.preset} one. Import it into a new catalogue."
            )
        self._left_out = []
        found = False
        for collection, log in reader:
            if self._every or collection.name in (None, self._own_name):
                found = True
                yield collection, log
            else:
                self._left_out.append(str(collection.name))
        if not found:
            raise InvalidInputError(
                f"The export holds no collection {self._own_name!r}. Name one that it holds, "
                "or import them all."
            )

    def _songs_for(self, collection: Contents) -> SongStore:
        name = collection.name
        return self._runtime.songs(self._runtime.collections.id_of(name) if name else self._own_id)

    def _rehearse(self, collection: Contents) -> list[SongConflictError]:
        """Return the conflicts that storing would meet, and raise if the songs would not fit."""
        stop_if_abandoned()
        try:
            songs = self._songs_for(collection)
        except CollectionNotFoundError:
            return []
        conflicts = []
        new = 0
        for audio, details, *_ in collection.entries:
            stop_if_abandoned()
            try:
                new += not songs.already_stored(audio.sha256, details.external_id)
            except SongConflictError as conflict:
                conflicts.append(conflict)
        # A backup is restored whole, even if a limit was lowered before it was made.
        if not (self._every and collection.name):
            songs.check_room(new)
        return conflicts

    def _store(self, collection: Contents, log: Iterator[LogLine]) -> None:
        if collection.name:
            with suppress(CollectionExistsError):
                self._runtime.collections.add(collection.name, collection.max_songs)
        songs = self._songs_for(collection)
        if self._every:
            self._keys += KeyStore(self._runtime.database).restore(
                songs.collection_id, collection.keys
            )
        # Reserve the export's ids first, so that a song which is added meanwhile takes none.
        songs.reserve_ids(collection.last_song_id)
        song_ids = {}
        for entry in collection.entries:
            try:
                song_ids[entry.origin.id], is_new = self._store_song(songs, entry)
            except SongConflictError as conflict:
                self._conflicts.append(str(conflict))
                continue
            self._added += is_new
            self._stored += not is_new
            self._runtime.engine.notify(songs.collection_id)
        job = LogImport(self._runtime.database, songs.collection_id, song_ids)
        job.run(log, with_webhooks=self._every)
        self._plays += job.plays_added

    def _store_song(self, songs: SongStore, entry: Entry) -> tuple[int, bool]:
        """Store a song with its files, and return its id and whether it is new."""
        files = FileStore(self._runtime.database, songs.collection_id)
        with self._runtime.database.writing():
            song, is_new = songs.add(entry.audio, entry.details, entry.origin, entry.tags)
            for file in (file for file in entry.files if not files.get(file.id)):
                files.put(file.model_copy(update={"song_id": song.id}))
        return song.id, is_new


def preset_of(path: Path) -> str:
    """Return an export's preset. It is read whole, so that a bad file creates no catalogue."""
    with open_export(path) as file:
        reader = archive.Reader(file)
        for _ in reader:
            pass
        return reader.parameters.preset
