"""Adding, listing, changing and deleting the collections of a database."""

import secrets
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa

from earmark.errors import CollectionExistsError, CollectionNotFoundError
from earmark.models.collections import Collection
from earmark.store import log_tables as log
from earmark.store.database import Database
from earmark.store.tables import api_keys, changes, collections, songs

# Songs deleted in one transaction: few, so that no purge keeps the other writers waiting for long.
_SONGS_AT_ONCE = 100
# Rows of the other tables deleted in one transaction. Unlike a song, they have no hash blocks.
_SMALL_ROWS_AT_ONCE = 10_000
# The other tables that a purge empties, each as the column by which it is cut into batches.
_SMALL_ROWS = (
    changes.c.revision,
    log.plays.c.id,
    log.play_totals.c.period,
    log.aired_songs.c.id,
    log.outages.c.end_ms,
    log.deliveries.c.id,
    log.look_backs.c.song_id,
    log.repeat_airings.c.start_ms,
    log.settled_repeats.c.id,
    log.repeat_searches.c.monitor,
)


def _total(value: sa.ColumnElement[Any], table: sa.Table) -> sa.Select[Any]:
    """Return a subquery for an aggregate over one collection's rows of a table, or 0 for none."""
    return sa.select(sa.func.coalesce(value, 0)).where(table.c.collection_id == collections.c.id)


_WITH_COUNTS = sa.select(
    collections.c.name,
    collections.c.max_songs,
    collections.c.created_at,
    _total(sa.func.count(songs.c.id), songs).label("song_count"),
    _total(sa.func.sum(songs.c.duration_seconds), songs).label("duration_seconds"),
    _total(sa.func.count(api_keys.c.id), api_keys)
    .where(api_keys.c.revoked_at.is_(None))
    .label("key_count"),
)


class CollectionStore:
    def __init__(self, database: Database) -> None:
        self._database = database

    def id_of(self, name: str) -> int:
        with self._database.reading() as connection:
            return id_of(connection, name)

    def id_of_or_new(self, name: str) -> int:
        """Return a collection's id, and create the collection first if it is missing."""
        with suppress(CollectionNotFoundError):
            return self.id_of(name)
        with suppress(CollectionExistsError):  # Another process was quicker.
            self.add(name, None)
        return self.id_of(name)

    def name_of(self, collection_id: int) -> str:
        with self._database.reading() as connection:
            return str(row_of(connection, collection_id).name)

    def ids(self) -> set[int]:
        query = sa.select(collections.c.id).where(collections.c.name.is_not(None))
        with self._database.reading() as connection:
            return set(connection.scalars(query))

    def add(self, name: str, max_songs: int | None) -> Collection:
        row = {"id": 1 + secrets.randbits(62), "name": name, "max_songs": max_songs}
        with self._database.writing() as connection:
            _check_free(connection, name)
            connection.execute(
                collections.insert(), row | {"last_song_id": 0, "created_at": datetime.now(UTC)}
            )
            return _get(connection, name)

    def get(self, name: str) -> Collection:
        with self._database.reading() as connection:
            return _get(connection, name)

    def after(self, name: str, limit: int) -> list[Collection]:
        """Return up to `limit` collections whose names come after `name`, in order of name."""
        query = _WITH_COUNTS.where(collections.c.name > name).order_by(collections.c.name)
        with self._database.reading() as connection:
            return [Collection(**row._asdict()) for row in connection.execute(query.limit(limit))]

    def update(self, name: str, fields: Mapping[str, Any]) -> Collection:
        new_name = fields.get("name") or name
        with self._database.writing() as connection:
            own_row = collections.update().filter_by(id=id_of(connection, name))
            if new_name != name:
                _check_free(connection, new_name)
            connection.execute(own_row, {**fields, "name": new_name})
            return _get(connection, new_name)

    def remove(self, name: str) -> None:
        """Hide a collection, and delete its keys, streams and webhooks. `purge` does the rest."""
        with self._database.writing() as connection:
            collection_id = id_of(connection, name)
            for table in api_keys, log.streams, log.webhooks, log.counters:
                connection.execute(table.delete().filter_by(collection_id=collection_id))
            connection.execute(collections.update().filter_by(id=collection_id), {"name": None})

    def purge(self) -> None:
        """Delete what is left of removed collections. It may be interrupted, and run again."""
        with self._database.reading() as connection:
            removed = connection.scalars(sa.select(collections.c.id).filter_by(name=None)).all()
        for collection_id in removed:
            self._delete_by_batches(songs.c.id, collection_id, _SONGS_AT_ONCE)
            for key in _SMALL_ROWS:
                self._delete_by_batches(key, collection_id, _SMALL_ROWS_AT_ONCE)
            with self._database.writing() as connection:
                connection.execute(collections.delete().filter_by(id=collection_id))

    def _delete_by_batches(self, key: sa.Column[Any], collection_id: int, size: int) -> None:
        own = key.table.c.collection_id == collection_id
        batch = sa.select(key).where(own).order_by(key.desc()).limit(size)
        while True:
            with self._database.writing() as connection:
                deleted = connection.execute(key.table.delete().where(own, key.in_(batch))).rowcount
            if deleted < size:
                return
            self._database.let_others_write()


def id_of(connection: sa.Connection, name: str) -> int:
    found = _find(connection, name)
    if found is None:
        raise CollectionNotFoundError(
            f"There is no collection {name!r}. Check the name, or add it."
        )
    return found


def row_of(connection: sa.Connection, collection_id: int) -> sa.Row[*tuple[Any, ...]]:
    """Return a collection's row, or raise `CollectionNotFoundError` if it has been deleted."""
    row = connection.execute(collections.select().filter_by(id=collection_id)).first()
    if row is None or row.name is None:
        raise CollectionNotFoundError("The collection has been deleted.")
    return row


def _find(connection: sa.Connection, name: str) -> int | None:
    return connection.scalar(sa.select(collections.c.id).filter_by(name=name))


def _check_free(connection: sa.Connection, name: str) -> None:
    if _find(connection, name) is not None:
        raise CollectionExistsError(f"There is a collection {name!r} already. Choose another name.")


def _get(connection: sa.Connection, name: str) -> Collection:
    query = _WITH_COUNTS.where(collections.c.id == id_of(connection, name))
    return Collection(**connection.execute(query).one()._asdict())
