"""The handle on the files that a collection's songs came from."""

from typing import Any

from earmark.audio.source import AudioSource, open_source
from earmark.engine.runtime import Runtime
from earmark.folders.linker import Linker
from earmark.folders.retagging import after_losing
from earmark.models.base import DEFAULT_PAGE_SIZE, paged
from earmark.models.files import FilePage, FileQuery, Visit, VisitReport, checked_file_id
from earmark.models.songs import SongDetails
from earmark.store.files import FileStore


class Files:
    """It records what `earmark add` reports, and opens no path of its own accord."""

    def __init__(self, runtime: Runtime, collection_id: int) -> None:
        self._runtime, self._collection_id = runtime, collection_id
        self._store = FileStore(runtime.database, collection_id)

    def add(self, audio: AudioSource, **visit: Any) -> VisitReport:
        """Store a file's songs, or bring those that are stored in step with it."""
        with open_source(audio) as data:
            return Linker(self._runtime, self._collection_id, data, Visit.checked(visit)).run()

    def list(
        self,
        *,
        song_id: int | None = None,
        limit: int = DEFAULT_PAGE_SIZE,
        cursor: str | None = None,
    ) -> FilePage:
        query = FileQuery.of(song_id=song_id, limit=limit, cursor=cursor)
        found = self._store.after(query.cursor or "", query.song_id, query.limit + 1)
        return FilePage(**paged(found, query.limit, lambda file: file.id))

    def forget(self, file_id: str) -> None:
        """The song stays. What it had from this file's tags or name, it takes from another's."""
        songs = self._runtime.songs(self._collection_id)
        with self._runtime.database.writing():
            if (file := self._store.get(checked_file_id(file_id))) is None:
                return
            self._store.delete(file.id)
            others = [x for x in self._store.of_songs([file.song_id]) if not x.replaced]
            if others and all(x.memo.tags != file.memo.tags for x in others):
                changes = after_losing(songs.get(file.song_id), file.memo, others[0].memo)
                songs.update(file.song_id, SongDetails.checked(changes))
