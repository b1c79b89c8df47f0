"""Reading and writing one collection's log of plays."""

import sys
from collections.abc import Collection
from typing import Any

import sqlalchemy as sa
from pydantic import TypeAdapter

from earmark.errors import PlayNotFoundError
from earmark.models.detections import Correction, Detection
from earmark.models.plays import PlayListFilter
from earmark.models.songs import Song
from earmark.store.database import Database
from earmark.store.ids import next_number
from earmark.store.log_tables import PlayKind, PlayRow, aired_songs, plays
from earmark.store.songs import SongStore
from earmark.store.tables import MAX_ID, songs
from earmark.store.totals import add_to_totals, chosen
from earmark.support import clock

# The number of song ids that one query asks for.
_SONGS_AT_ONCE = 5000
_DETECTIONS = TypeAdapter(list[Detection])


_ROWS = sa.select(*(plays.c[name] for name in PlayRow._fields))


class PlayStore:
    def __init__(self, database: Database, collection_id: int) -> None:
        self._database = database
        self._collection_id = collection_id
        self._own = plays.c.collection_id == collection_id

    def add(self, row: PlayRow, song: Song) -> PlayRow:
        """Log a play, and return it with its id. The given id is kept only if it is the highest."""
        own = {"collection_id": self._collection_id, "id": song.id}
        with self._database.writing() as connection:
            row = row._replace(id=next_number(connection, self._collection_id, "plays", row.id))
            connection.execute(
                plays.insert(), row._asdict() | {"collection_id": self._collection_id}
            )
            add_to_totals(connection, self._collection_id, row, 1)
            if not connection.scalar(sa.select(aired_songs.c.id).filter_by(**own)):
                # A song may be removed before its first play is logged, and after its rivals' are.
                is_removed = not connection.scalar(sa.select(songs.c.id).filter_by(**own))
                record = {"record": song.model_dump(mode="json"), "is_unsettled": is_removed}
                connection.execute(aired_songs.insert(), own | record)
        return row

    def replace(self, old: PlayRow, new: PlayRow | None) -> None:
        """Replace a play, or delete it if `new` is None, and update the running totals."""
        this = self._own & (plays.c.id == old.id)
        with self._database.writing() as connection:
            add_to_totals(connection, self._collection_id, old, -1)
            if new is None:
                connection.execute(plays.delete().where(this))
            else:
                connection.execute(plays.update().where(this), new._asdict())
                add_to_totals(connection, self._collection_id, new, 1)

    def get(self, play_id: int) -> PlayRow:
        if not (0 < play_id <= MAX_ID and (rows := self._rows(_ROWS.filter_by(id=play_id)))):
            raise PlayNotFoundError(f"There is no play with id {play_id}. List the plays.")
        return rows[0]

    def get_many(self, play_ids: Collection[int]) -> list[PlayRow]:
        """Return the plays with these ids, leaving out any that do not exist."""
        return self._rows(_ROWS.where(plays.c.id.in_(play_ids)))

    def of_stream(self, stream_id: int, start_ms: int, end_ms: int) -> list[PlayRow]:
        """Return a stream's plays that start in the period, open ones included."""
        query = _ROWS.filter_by(stream_id=stream_id)
        return self._rows(query.where(plays.c.start_ms.between(start_ms, end_ms)))

    def of_song(self, stream_id: int, song_id: int, start_ms: int, end_ms: int) -> list[PlayRow]:
        """Return a song's plays on a stream that start in the period, open ones included."""
        query = _ROWS.filter_by(stream_id=stream_id, song_id=song_id)
        return self._rows(query.where(plays.c.start_ms.between(start_ms, end_ms)))

    def closed(self, wanted: PlayListFilter, after: tuple[int, int], limit: int) -> list[PlayRow]:
        """Return the closed plays that pass the filter, in order of start and then of id.

        They come after the cursor `after`, which is a start in Unix milliseconds and an id.
        """
        start, end = wanted.bounds()
        conditions = chosen(wanted)
        if wanted.rejected or wanted.source == "pre_roll":
            conditions = chosen(
                wanted, [PlayKind.REJECTED if wanted.rejected else PlayKind.PRE_ROLL]
            )
        query = _ROWS.where(
            *conditions,
            plays.c.start_ms >= max(after[0], round(1000 * (start or 0))),
            sa.true() if end is None else plays.c.start_ms < round(1000 * end),
            (plays.c.start_ms > after[0]) | (plays.c.id > after[1]),
        )
        return self._rows(query.order_by(plays.c.start_ms, plays.c.id).limit(limit))

    def after(self, play_id: int, limit: int) -> list[PlayRow]:
        """Return up to `limit` plays after `play_id`, in order of id, open ones included."""
        return self._rows(_ROWS.where(plays.c.id > play_id).order_by(plays.c.id).limit(limit))

    def open(self) -> list[PlayRow]:
        """Return the plays that may still go on."""
        return [row for owner, row in open_plays(self._database) if owner == self._collection_id]

    def span_ms(self) -> tuple[int, int] | None:
        """Return the starts of the first and the last play, or None if the log is empty."""
        with self._database.reading() as connection:
            first, last = (
                connection.scalar(sa.select(extreme(plays.c.start_ms)).where(self._own))
                for extreme in (sa.func.min, sa.func.max)
            )
        return None if first is None or last is None else (first, last)

    def songs(self, song_ids: Collection[int]) -> dict[int, Song]:
        """Return songs by id. One that has been removed comes as it was at its removal."""
        ids = list(set(song_ids))
        found = dict[int, Song]()
        for start in range(0, len(ids), _SONGS_AT_ONCE):
            some = ids[start : start + _SONGS_AT_ONCE]
            found |= SongStore(self._database, self._collection_id).get_many(some)
            if removed := set(some) - found.keys():
                query = sa.select(aired_songs).filter_by(collection_id=self._collection_id)
                with self._database.reading() as connection:
                    rows = connection.execute(query.where(aired_songs.c.id.in_(removed)))
                    found |= {row.id: Song(**row.record) for row in rows}
        return found

    def removed_songs(self) -> list[Song]:
        """Return the songs that have aired, and have been removed since."""
        is_stored = sa.exists().where(
            songs.c.id == aired_songs.c.id, songs.c.collection_id == self._collection_id
        )
        query = sa.select(aired_songs.c.record).filter_by(collection_id=self._collection_id)
        with self._database.reading() as connection:
            return [Song(**record) for record in connection.scalars(query.where(~is_stored))]

    def unsettled_removals(self) -> set[int]:
        """Return the removed songs whose contested plays have yet to be counted anew."""
        query = sa.select(aired_songs.c.id).filter_by(collection_id=self._collection_id)
        with self._database.reading() as connection:
            return set(connection.scalars(query.where(aired_songs.c.is_unsettled)))

    def contested_by(self, song_ids: set[int]) -> list[int]:
        """Return the ids of the contested plays that have one of these songs as a party."""
        query = _ROWS.where(self._own, plays.c.kind == PlayKind.CONTESTED)
        with self._database.reading() as connection:
            return [
                row.id
                for row in map(_play, connection.execute(query))
                if song_ids & {row.song_id, *row.detections[0].rivals}
            ]

    def mark_settled(self, song_ids: Collection[int]) -> None:
        song = aired_songs.update().filter_by(
            collection_id=self._collection_id, id=sa.bindparam("song_id")
        )
        with self._database.writing() as connection:
            connection.execute(
                song.values(is_unsettled=False), [{"song_id": song_id} for song_id in song_ids]
            )

    def _rows(self, query: sa.Select[Any]) -> list[PlayRow]:
        with self._database.reading() as connection:
            return [_play(row) for row in connection.execute(query.where(self._own))]


def open_plays(database: Database, *, overdue: bool = False) -> list[tuple[int, PlayRow]]:
    """Return the open plays of all collections, each after its collection's id.

    With `overdue`, return only those whose time to be closed has passed.
    """
    # Filter on `open_until` alone, or the database would read a collection's whole log.
    limit = clock.now() if overdue else sys.float_info.max
    query = _ROWS.add_columns(plays.c.collection_id).where(plays.c.open_until < limit)
    with database.reading() as connection:
        return [(row.collection_id, _play(row)) for row in connection.execute(query)]


def _play(row: sa.Row[*tuple[Any, ...]]) -> PlayRow:
    found = PlayRow._make(row[: len(PlayRow._fields)])
    return found._replace(
        kind=PlayKind(found.kind),
        detections=_DETECTIONS.validate_python(found.detections),
        correction=found.correction and Correction(*found.correction),
    )
