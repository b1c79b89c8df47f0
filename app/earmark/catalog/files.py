"""The files that the songs of a local collection came from."""

from earmark.audio.source import AudioSource, open_source
from earmark.engine.runtime import Runtime
from earmark.folders.linker import Linker
from earmark.folders.retagging import after_losing
from earmark.interface.files import Files
from earmark.models.base import paged
from earmark.models.files import FilePage, FileQuery, Visit, VisitReport
from earmark.models.songs import SongDetails
from earmark.store.files import FileStore


class LocalFiles(Files):
    def __init__(self, runtime: Runtime, collection_id: int) -> None:
        self._runtime = runtime
        self._collection_id = collection_id
        self._store = FileStore(runtime.database, collection_id)

    def _add(self, audio: AudioSource, visit: Visit) -> VisitReport:
        with open_source(audio) as data:
            return Linker(self._runtime, self._collection_id, data, visit).run()

    def _list(self, query: FileQuery) -> FilePage:
        found = self._store.after(query.cursor or "", query.song_id, query.limit + 1)
        return FilePage(**paged(found, query.limit, lambda file: file.id))

    def _forget(self, file_id: str) -> None:
        songs = self._runtime.songs(self._collection_id)
        with self._runtime.database.writing():
            if (file := self._store.get(file_id)) is None:
                return
            self._store.delete(file.id)
            others = [other for other in self._store.of_songs([file.song_id]) if not other.replaced]
            if others and all(other.memo.tags != file.memo.tags for other in others):
                changes = after_losing(songs.get(file.song_id), file.memo, others[0].memo)
                songs.update(file.song_id, SongDetails.checked(changes))
