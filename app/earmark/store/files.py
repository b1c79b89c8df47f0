"""The records of the files that one collection's songs came from."""

import hashlib
import secrets
from collections.abc import Collection
from typing import Any

import sqlalchemy as sa

from earmark.models.files import SongFile
from earmark.store.database import Database
from earmark.store.tables import files

# The fields with columns of their own. The others are stored as JSON, in `facts`.
_COLUMNS = {"id", "song_id", "path", "sha256", "replaced"}
_OF_SONGS = files.select().where(files.c.song_id.in_(sa.bindparam("ids", expanding=True)))


def file_id(path: str, audio_track: int | None, cue_track: int | None) -> str:
    return _digest(f"{path}\0{audio_track}\0{cue_track}")


class FileStore:
    def __init__(self, database: Database, collection_id: int) -> None:
        self._database = database
        self._collection_id = collection_id
        self._own = files.c.collection_id == collection_id

    def get(self, id: str) -> SongFile | None:
        return next(iter(self._where(files.c.id == id)), None)

    def at(self, path: str) -> list[SongFile]:
        """Return the records for a path, one for each of its tracks, except replaced ones."""
        return self._where(files.c.path_digest == _digest(path), ~files.c.replaced)

    def with_bytes(self, sha256: str) -> list[SongFile]:
        return self._where(files.c.sha256 == sha256)

    def of_songs(self, song_ids: Collection[int]) -> list[SongFile]:
        """Return the files of these songs, in order of path."""
        with self._database.reading() as connection:
            return files_of(connection, song_ids)

    def after(self, cursor: str, song_id: int | None, limit: int) -> list[SongFile]:
        """Return up to `limit` files whose ids come after `cursor`, in order of id."""
        query = files.select().where(self._own, files.c.id > cursor).order_by(files.c.id)
        if song_id is not None:
            query = query.filter_by(song_id=song_id)
        with self._database.reading() as connection:
            return [_file(row) for row in connection.execute(query.limit(limit))]

    def put(self, file: SongFile) -> None:
        row = file.model_dump(include=_COLUMNS) | {
            "collection_id": self._collection_id,
            "path_digest": _digest(file.path or ""),
            "facts": file.model_dump(mode="json", exclude=_COLUMNS),
        }
        with self._database.writing() as connection:
            self.delete(file.id)
            connection.execute(files.insert(), row)

    def retire(self, file: SongFile) -> None:
        """Mark a file as replaced, which frees its path but remembers that its song had a file."""
        with self._database.writing():
            self.delete(file.id)
            self.put(file.model_copy(update={"id": secrets.token_hex(16), "replaced": True}))

    def delete(self, id: str) -> None:
        with self._database.writing() as connection:
            connection.execute(files.delete().where(self._own, files.c.id == id))

    def _where(self, *conditions: sa.ColumnElement[bool]) -> list[SongFile]:
        with self._database.reading() as connection:
            rows = connection.execute(files.select().where(self._own, *conditions))
            return [_file(row) for row in rows]


def files_of(connection: sa.Connection, song_ids: Collection[int]) -> list[SongFile]:
    rows = connection.execute(_OF_SONGS, {"ids": list(song_ids)})
    return sorted(map(_file, rows), key=lambda file: (file.path, file.id))


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def _file(row: sa.Row[*tuple[Any, ...]]) -> SongFile:
    return SongFile(**row.facts, **{name: getattr(row, name) for name in _COLUMNS})
