"""Storing and reading one collection's songs and their hashes."""

from collections.abc import Collection, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

import sqlalchemy as sa

from earmark.errors import CollectionFullError, SongNotFoundError
from earmark.fingerprint.pairs import Hashes
from earmark.models.files import UploadFacts
from earmark.models.songs import Song, SongDetails, SongPage, SongQuery
from earmark.store import changes, ids, look_backs, tables
from earmark.store.collections import row_of
from earmark.store.conflicts import already_stored_as, key_taken, stored_under_another_id
from earmark.store.database import Database
from earmark.store.log_tables import aired_songs
from earmark.store.packing import WORD, HashBlock, count_hashes, unpack
from earmark.store.song_search import has_pair, has_whole_words, has_words, page_of, search_text
from earmark.store.tables import MAX_ID, hash_blocks, songs
from earmark.support.abandoning import stop_if_abandoned
from earmark.support.text import storable

# Songs checked in one statement: few, so that none outlasts the database's timeout.
_CHECKED_AT_ONCE = 200
_SONGS = sa.select(*(songs.c[name] for name in Song.model_fields))
_BY_IDS = _SONGS.where(
    songs.c.id.in_(sa.bindparam("ids", expanding=True)),
    songs.c.collection_id == sa.bindparam("collection"),
)


class SongAudio(NamedTuple):
    """All that is kept of a song's audio file."""

    sha256: str
    duration_seconds: float
    warnings: list[str]
    blocks: Sequence[HashBlock]
    upload: UploadFacts | None = None


class Origin(NamedTuple):
    """The id and the time of creation that an imported song had in its own catalogue."""

    id: int
    created_at: datetime


class SongStore:
    def __init__(self, database: Database, collection_id: int) -> None:
        self._database = database
        self.collection_id = collection_id

    def already_stored(self, sha256: str, external_id: str | None) -> Song | None:
        """Return the song that has this file, if any. Raise if adding it would conflict."""
        # One moment is read, or a song that is stored between two reads would conflict with itself.
        with self._database.snapshot() as connection:
            return self._already_stored(connection, sha256, external_id)

    def with_hashes(self, blocks: Sequence[HashBlock]) -> list[Song]:
        """Return the songs that have exactly these hashes, the newest first."""
        # Clips of one length have much the same count, so the first block must agree too.
        has_first_block = sa.exists().where(
            hash_blocks.c.song_id == songs.c.id,
            hash_blocks.c.start_frame == blocks[0].start_frame,
            hash_blocks.c.data == blocks[0].data,
        )
        query = _SONGS.where(self._own, songs.c.hash_count == count_hashes(blocks), has_first_block)
        with self._database.reading() as connection:
            alike = [Song(**row._asdict()) for row in connection.execute(query)]
            same = [song for song in alike if blocks_of(connection, song.id) == list(blocks)]
        return sorted(same, key=lambda song: -song.id)

    def check_room(self, count: int = 1) -> None:
        """Raise `CollectionFullError` unless the collection has room for that many more songs."""
        with self._database.reading() as connection:
            self._check_room(connection, count)

    def add(
        self,
        audio: SongAudio,
        details: SongDetails,
        origin: Origin | None = None,
        tags: Mapping[str, str] | None = None,
    ) -> tuple[Song, bool]:
        """Store a song, and return it and whether it is new. It keeps its origin's id if free."""
        values = _columns(details.model_dump()) | _audio_columns(audio) | {"tags": tags or {}}
        values["created_at"] = origin.created_at if origin else datetime.now(UTC)
        with self._database.writing() as connection:
            if stored := self._already_stored(connection, audio.sha256, details.external_id):
                return stored, False
            self._check_room(connection, 0 if origin else 1)  # An import checks for all at once.
            song_id = ids.take(connection, self.collection_id, origin.id if origin else None)
            connection.execute(
                songs.insert(), values | {"id": song_id, "collection_id": self.collection_id}
            )
            self._store_hashes(connection, song_id, audio, "add")
            return self._get(connection, song_id), True

    def has_audio(self, song_id: int, sha256: str) -> bool:
        """Return whether the song has exactly this file. Raise if another song has it."""
        with self._database.snapshot() as connection:
            return self._has_audio(connection, song_id, sha256)

    def replace_audio(self, song_id: int, audio: SongAudio) -> Song:
        with self._database.writing() as connection:
            row_of(connection, self.collection_id)
            if not self._has_audio(connection, song_id, audio.sha256):
                connection.execute(songs.update().filter_by(id=song_id), _audio_columns(audio))
                connection.execute(hash_blocks.delete().filter_by(song_id=song_id))
                self._store_hashes(connection, song_id, audio, "replace")
            return self._get(connection, song_id)

    def get(self, song_id: int) -> Song:
        with self._database.reading() as connection:
            return self._get(connection, song_id)

    def get_many(self, song_ids: Collection[int]) -> dict[int, Song]:
        """Return songs by id, leaving out any that do not exist."""
        with self._database.reading() as connection:
            return self._get_many(connection, song_ids)

    def update(self, song_id: int, details: SongDetails) -> Song:
        with self._database.writing() as connection:
            fields = self._get(connection, song_id).model_dump(
                include=set(SongDetails.model_fields)
            )
            fields |= details.model_dump(exclude_unset=True)
            holder = self._find(connection, _keyed(details.external_id))
            if holder and holder.id != song_id:
                raise key_taken(holder)
            connection.execute(songs.update().filter_by(id=song_id), _columns(fields))
            return self._get(connection, song_id)

    def retag(self, song_id: int, tags: Mapping[str, str]) -> Song:
        with self._database.writing() as connection:
            connection.execute(
                songs.update().where(self._own).filter_by(id=song_id), {"tags": tags}
            )
            return self._get(connection, song_id)

    def remove(self, song_id: int) -> None:
        with self._database.writing() as connection:
            row_of(connection, self.collection_id)
            record = self._get(connection, song_id).model_dump(mode="json")
            aired = aired_songs.update().filter_by(collection_id=self.collection_id, id=song_id)
            connection.execute(aired, {"record": record, "is_unsettled": True})
            connection.execute(songs.delete().filter_by(id=song_id))
            look_backs.forget(connection, self.collection_id, song_id)
            changes.record(connection, self.collection_id, "remove", song_id)

    def search(self, wanted: SongQuery) -> SongPage:
        query = _SONGS.where(self._own)
        if wanted.external_id is not None:
            query = query.where(_keyed(wanted.external_id))
        with self._database.reading() as connection:
            return page_of(connection, query, wanted)

    def matching(self, words: str | None, pairs: Sequence[str]) -> list[int]:
        """Return the ids of the songs that have all the whole words and all the KEY=VALUE pairs."""
        query = sa.select(songs.c.id, songs.c.search_text, songs.c.metadata)
        with self._database.reading() as connection:
            rows = connection.execute(query.where(self._own, *has_words(words)))
            return [
                song_id
                for song_id, text, metadata in rows
                if has_whole_words(text, words) and all(has_pair(metadata, pair) for pair in pairs)
            ]

    def upload(self, song_id: int) -> UploadFacts | None:
        """Return what was recorded of a song's audio, if it was uploaded."""
        query = sa.select(songs.c.upload).where(self._own).filter_by(id=song_id)
        with self._database.reading() as connection:
            facts = connection.scalar(query)
        return UploadFacts(**facts) if facts else None

    def ids(self) -> list[int]:
        with self._database.reading() as connection:
            return list(
                connection.scalars(sa.select(songs.c.id).where(self._own).order_by(songs.c.id))
            )

    def hashes(self, song_id: int) -> Hashes:
        return unpack(self.blocks(song_id))

    def blocks(self, song_id: int) -> list[HashBlock]:
        with self._database.snapshot() as connection:
            self._get(connection, song_id)
            return blocks_of(connection, song_id)

    def reserve_ids(self, last_id: int) -> None:
        """Make new songs' ids come after `last_id`, unless that is in another collection's run."""
        with self._database.writing() as connection:
            ids.reserve(connection, self.collection_id, last_id)

    def incomplete(self) -> list[int]:
        """Return the ids of the songs that have lost hashes, or their entry in the change log."""
        stored = sa.select(sa.func.coalesce(sa.func.sum(sa.func.length(hash_blocks.c.data)), 0))
        size = stored.where(hash_blocks.c.song_id == songs.c.id).scalar_subquery()
        logged = sa.exists().where(tables.changes.c.song_id == songs.c.id)
        is_intact = (size == WORD.itemsize * songs.c.hash_count) & logged
        batch = sa.select(songs.c.id, is_intact).where(self._own).order_by(songs.c.id)
        batch = batch.limit(_CHECKED_AT_ONCE)
        found = []
        last_id = 0
        with self._database.snapshot() as connection:
            while rows := connection.execute(batch.where(songs.c.id > last_id)).all():
                stop_if_abandoned()
                found += [song_id for song_id, intact in rows if not intact]
                last_id = rows[-1].id
        return found

    def totals(self) -> tuple[int, int, float]:
        """Return the number of songs, the number of their hashes, and their length in seconds."""
        query = sa.select(
            sa.func.count(), sa.func.sum(songs.c.hash_count), sa.func.sum(songs.c.duration_seconds)
        )
        with self._database.reading() as connection:
            count, hash_count, seconds = connection.execute(query.where(self._own)).one()
        return count, hash_count or 0, seconds or 0.0

    @property
    def _own(self) -> sa.ColumnElement[bool]:
        return songs.c.collection_id == self.collection_id

    def _get(self, connection: sa.Connection, song_id: int) -> Song:
        found = self._get_many(connection, [song_id]) if 0 < song_id <= MAX_ID else {}
        if not found:
            raise SongNotFoundError(song_id)
        return found[song_id]

    def _get_many(self, connection: sa.Connection, song_ids: Collection[int]) -> dict[int, Song]:
        rows = connection.execute(
            _BY_IDS, {"ids": list(song_ids), "collection": self.collection_id}
        )
        return {row.id: Song(**row._asdict()) for row in rows}

    def _find(self, connection: sa.Connection, condition: sa.ColumnElement[bool]) -> Song | None:
        row = connection.execute(_SONGS.where(self._own, condition)).first()
        return Song(**row._asdict()) if row else None

    def _already_stored(
        self, connection: sa.Connection, sha256: str, external_id: str | None
    ) -> Song | None:
        song = self._find(connection, songs.c.sha256 == sha256)
        if external_id is None or (song and song.external_id == external_id):
            return song
        holder = self._find(connection, _keyed(external_id))
        if holder and (song is None or holder.id < song.id):
            raise key_taken(holder)
        if song:
            raise stored_under_another_id(song)
        return None

    def _has_audio(self, connection: sa.Connection, song_id: int, sha256: str) -> bool:
        self._get(connection, song_id)
        holder = self._find(connection, songs.c.sha256 == sha256)
        if holder and holder.id != song_id:
            raise already_stored_as(holder)
        return holder is not None

    def _check_room(self, connection: sa.Connection, count: int) -> None:
        most = row_of(connection, self.collection_id).max_songs
        if most is None or not count:
            return
        stored = connection.execute(sa.select(sa.func.count()).where(self._own)).scalar_one()
        if stored + count > most:
            raise CollectionFullError(
                f"The collection holds {stored}, and has no room for {count} more. "
                f"Remove songs, or have its max_songs of {most} raised."
            )

    def _store_hashes(
        self, connection: sa.Connection, song_id: int, audio: SongAudio, action: changes.Action
    ) -> None:
        rows = [{"song_id": song_id, **block._asdict()} for block in audio.blocks]
        connection.execute(hash_blocks.insert(), rows)
        changes.record(connection, self.collection_id, action, song_id)
        replaces = action == "replace"
        look_backs.note_new_audio(connection, self.collection_id, song_id, replaces=replaces)


def blocks_of(connection: sa.Connection, song_id: int) -> list[HashBlock]:
    query = sa.select(hash_blocks.c.start_frame, hash_blocks.c.data).filter_by(song_id=song_id)
    return sorted(map(HashBlock._make, connection.execute(query)))


def _audio_columns(audio: SongAudio) -> dict[str, Any]:
    return {
        "sha256": audio.sha256,
        "duration_seconds": audio.duration_seconds,
        "warnings": audio.warnings,
        "hash_count": count_hashes(audio.blocks),
        "upload": audio.upload and audio.upload.model_dump(),
    }


def _columns(details: Mapping[str, Any]) -> dict[str, Any]:
    return {**details, "metadata": details["metadata"] or {}, "search_text": search_text(details)}


def _keyed(external_id: str | None) -> sa.ColumnElement[bool]:
    """Return the condition that a song has this external id. None and unstorable ids match none."""
    if external_id is None or storable(external_id) != external_id:
        return sa.false()
    return songs.c.external_id == external_id
