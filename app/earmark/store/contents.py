"""Reading all the songs and keys of collections from one snapshot, for an export."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import sqlalchemy as sa

from earmark.models.files import SongFile, UploadFacts
from earmark.models.songs import SongDetails
from earmark.store.collections import row_of
from earmark.store.database import Database
from earmark.store.files import files_of
from earmark.store.keys import StoredKey, keys_of
from earmark.store.songs import Origin, SongAudio, blocks_of
from earmark.store.tables import collections, songs


class Entry(NamedTuple):
    """One song, with all that an export holds of it."""

    audio: SongAudio
    details: SongDetails
    origin: Origin
    files: list[SongFile]
    tags: dict[str, str]


class Contents(NamedTuple):
    """One collection's songs and keys."""

    name: str | None
    """None in an export of a single collection, which may be imported into any collection."""
    max_songs: int | None
    keys: list[StoredKey]
    last_song_id: int
    song_count: int
    entries: Iterable[Entry]
    collection_id: int = 0


@contextmanager
def contents(database: Database, collection_id: int | None) -> Iterator[list[Contents]]:
    """Yield one collection's songs or, given None, every collection with name, limit and keys."""
    with database.snapshot() as connection:
        if collection_id is not None:
            yield [
                _contents(connection, collection_id)._replace(name=None, max_songs=None, keys=[])
            ]
        else:
            named = sa.select(collections.c.id).where(collections.c.name.is_not(None))
            ids = connection.scalars(named.order_by(collections.c.name)).all()
            yield [_contents(connection, named_id) for named_id in ids]


def _contents(connection: sa.Connection, collection_id: int) -> Contents:
    row = row_of(connection, collection_id)
    keys = keys_of(connection, collection_id)
    own = sa.select(songs.c.id).filter_by(collection_id=collection_id).order_by(songs.c.id)
    ids = connection.scalars(own).all()
    entries = (_entry(connection, song_id) for song_id in ids)
    return Contents(
        row.name, row.max_songs, keys, row.last_song_id, len(ids), entries, collection_id
    )


def _entry(connection: sa.Connection, song_id: int) -> Entry:
    row = connection.execute(songs.select().filter_by(id=song_id)).one()
    upload = UploadFacts(**row.upload) if row.upload else None
    blocks = blocks_of(connection, song_id)
    audio = SongAudio(row.sha256, row.duration_seconds, row.warnings, blocks, upload)
    details = SongDetails(**{name: getattr(row, name) for name in SongDetails.model_fields})
    return Entry(
        audio, details, Origin(song_id, row.created_at), files_of(connection, [song_id]), row.tags
    )
