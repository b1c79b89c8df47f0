"""Songs and their hashes."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Any, NamedTuple

import sqlalchemy as sa

from earmark.errors import SongConflictError, SongNotFoundError
from earmark.fingerprint.pairs import Hashes
from earmark.models.songs import Song, SongDetails
from earmark.store import changes, tables
from earmark.store.database import Database
from earmark.store.packing import WORD, Block, count_hashes, unpack
from earmark.store.tables import MAX_ID, catalog, hash_blocks, songs
from earmark.support.text import folded, storable

# So that no statement outlasts the database's timeout, however large the catalogue.
_CHECKED_AT_ONCE = 200
_SEARCHED = ("title", "artist", "album", "external_id")
_SONGS = sa.select(*(songs.c[name] for name in Song.model_fields))
_BY_IDS = _SONGS.where(songs.c.id.in_(sa.bindparam("ids", expanding=True)))


class SongAudio(NamedTuple):
    """All that is kept of a file."""

    sha256: str
    duration_seconds: float
    warnings: list[str]
    blocks: Sequence[Block]


class Origin(NamedTuple):
    """What an imported song brings along."""

    id: int
    created_at: datetime


class SongStore:
    def __init__(self, database: Database) -> None:
        self._database = database

    def already_stored(self, sha256: str, external_id: str | None) -> Song | None:
        """The song that adding this file would repeat. Raises if it would contradict one."""
        with self._database.reading() as connection:
            return _already_stored(connection, sha256, external_id)

    def add(
        self, audio: SongAudio, details: SongDetails, origin: Origin | None = None
    ) -> tuple[Song, bool]:
        """The song, and whether it is new. It keeps its origin's id unless that was ever used."""
        values = _columns(details.model_dump()) | {
            "sha256": audio.sha256,
            "duration_seconds": audio.duration_seconds,
            "warnings": audio.warnings,
            "hash_count": count_hashes(audio.blocks),
            "created_at": origin.created_at.astimezone(UTC) if origin else datetime.now(UTC),
        }
        with self._database.writing() as connection:
            if stored := _already_stored(connection, audio.sha256, details.external_id):
                return stored, False
            last_id = _last_id(connection)
            if origin and origin.id and not changes.mentions(connection, origin.id):
                song_id = origin.id
            else:
                song_id = last_id + 1
            connection.execute(catalog.update(), {"last_song_id": max(song_id, last_id)})
            connection.execute(songs.insert(), values | {"id": song_id})
            rows = [{"song_id": song_id, **block._asdict()} for block in audio.blocks]
            connection.execute(hash_blocks.insert(), rows)
            changes.record(connection, "add", song_id)
            return _get(connection, song_id), True

    def get(self, song_id: int) -> Song:
        with self._database.reading() as connection:
            return _get(connection, song_id)

    def get_many(self, song_ids: Collection[int]) -> dict[int, Song]:
        """Those of the songs that exist."""
        with self._database.reading() as connection:
            rows = connection.execute(_BY_IDS, {"ids": list(song_ids)})
            return {row.id: _song(row) for row in rows}

    def update(self, song_id: int, details: SongDetails) -> Song:
        with self._database.writing() as connection:
            fields = _get(connection, song_id).model_dump(include=set(SongDetails.model_fields))
            fields |= details.model_dump(exclude_unset=True)
            if details.external_id:
                holder = connection.execute(_SONGS.where(_keyed(details.external_id))).first()
                if holder and holder.id != song_id:
                    raise _key_taken(_song(holder))
            connection.execute(songs.update().where(songs.c.id == song_id), _columns(fields))
            return _get(connection, song_id)

    def remove(self, song_id: int) -> None:
        with self._database.writing() as connection:
            _get(connection, song_id)
            connection.execute(songs.delete().where(songs.c.id == song_id))
            changes.record(connection, "remove", song_id)

    def search(self, words: str, external_id: str | None, after_id: int, limit: int) -> list[Song]:
        """In order of id, the songs whose text holds every one of `words`."""
        query = _SONGS.where(songs.c.id > min(after_id, MAX_ID)).order_by(songs.c.id).limit(limit)
        for word in set(folded(words).split()):
            query = query.where(songs.c.search_text.contains(word, autoescape=True))
        if external_id is not None:
            query = query.where(_keyed(external_id))
        with self._database.reading() as connection:
            return [_song(row) for row in connection.execute(query)]

    def hashes(self, song_id: int) -> Hashes:
        with self._database.snapshot() as connection:
            _get(connection, song_id)
            return unpack(_blocks(connection, song_id))

    def reserve_ids(self, last_id: int) -> None:
        passed = (
            catalog.update().where(catalog.c.last_song_id < last_id).values(last_song_id=last_id)
        )
        with self._database.writing() as connection:
            connection.execute(passed)

    @contextmanager
    def everything(
        self,
    ) -> Iterator[tuple[int, int, Iterator[tuple[SongAudio, SongDetails, Origin]]]]:
        """As of one moment: the number of songs, the last id ever given, and the songs."""

        def entries() -> Iterator[tuple[SongAudio, SongDetails, Origin]]:
            for song_id in ids:
                row = connection.execute(songs.select().where(songs.c.id == song_id)).one()
                song, blocks = _song(row), _blocks(connection, song_id)
                details = SongDetails(**song.model_dump(include=set(SongDetails.model_fields)))
                audio = SongAudio(row.sha256, song.duration_seconds, song.warnings, blocks)
                yield audio, details, Origin(song.id, song.created_at)

        with self._database.snapshot() as connection:
            ids = connection.scalars(sa.select(songs.c.id).order_by(songs.c.id)).all()
            yield len(ids), _last_id(connection), entries()

    def incomplete(self) -> list[int]:
        """The songs that have lost hashes, or their entry in the change log."""
        stored = sa.select(sa.func.coalesce(sa.func.sum(sa.func.length(hash_blocks.c.data)), 0))
        size = stored.where(hash_blocks.c.song_id == songs.c.id).scalar_subquery()
        logged = sa.exists().where(tables.changes.c.song_id == songs.c.id)
        sound = (size == WORD.itemsize * songs.c.hash_count) & logged
        batch = sa.select(songs.c.id, sound).order_by(songs.c.id).limit(_CHECKED_AT_ONCE)
        found, last_id = [], 0
        with self._database.snapshot() as connection:
            while rows := connection.execute(batch.where(songs.c.id > last_id)).all():
                found += [song_id for song_id, is_sound in rows if not is_sound]
                last_id = rows[-1].id
        return found

    def totals(self) -> tuple[int, int, float]:
        """Songs, hashes and seconds."""
        query = sa.select(
            sa.func.count(), sa.func.sum(songs.c.hash_count), sa.func.sum(songs.c.duration_seconds)
        )
        with self._database.reading() as connection:
            count, hash_count, seconds = connection.execute(query).one()
        return count, hash_count or 0, seconds or 0.0


def _last_id(connection: sa.Connection) -> int:
    return int(connection.execute(sa.select(catalog.c.last_song_id)).scalar_one())


def _blocks(connection: sa.Connection, song_id: int) -> list[Block]:
    query = sa.select(hash_blocks.c.start_frame, hash_blocks.c.data).filter_by(song_id=song_id)
    return sorted(map(Block._make, connection.execute(query)))


def _get(connection: sa.Connection, song_id: int) -> Song:
    row = connection.execute(_BY_IDS, {"ids": [song_id]}).first() if 0 < song_id <= MAX_ID else None
    if row is None:
        raise SongNotFoundError(song_id)
    return _song(row)


def _song(row: sa.Row[*tuple[Any, ...]]) -> Song:
    # SQLite drops the time zone, and Postgres answers in the session's.
    moment = row.created_at
    moment = moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    return Song(**row._asdict() | {"created_at": moment})


def _columns(details: Mapping[str, Any]) -> dict[str, Any]:
    search_text = folded(" ".join(details[name] or "" for name in _SEARCHED))
    return {**details, "metadata": details["metadata"] or {}, "search_text": search_text}


def _keyed(external_id: str | None) -> sa.ColumnElement[bool]:
    if external_id is None or storable(external_id) != external_id:
        return sa.false()
    return songs.c.external_id == external_id


def _already_stored(connection: sa.Connection, sha256: str, external_id: str | None) -> Song | None:
    same_bytes = songs.c.sha256 == sha256
    query = _SONGS.add_columns(same_bytes.label("same")).where(same_bytes | _keyed(external_id))
    row = connection.execute(query.order_by(songs.c.id)).first()
    if row is None:
        return None
    song = _song(row)
    if not row.same:
        raise _key_taken(song)
    if external_id not in (None, song.external_id):
        raise SongConflictError(
            f"This file is already stored as {_named(song)}, with external_id "
            f"{song.external_id!r}. Edit that song to change its external_id.",
            song.id,
        )
    return song


def _key_taken(song: Song) -> SongConflictError:
    return SongConflictError(
        f"The external_id {song.external_id!r} belongs to other audio: {_named(song)}. "
        "Remove that song, or use another external_id.",
        song.id,
    )


def _named(song: Song) -> str:
    return f"song {song.id} ({song.title})" if song.title else f"song {song.id}"
