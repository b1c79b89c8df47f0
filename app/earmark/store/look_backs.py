"""For which songs the kept audio is yet to be searched, and how far back it was."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import sqlalchemy as sa

from earmark.store.database import Database
from earmark.store.log_tables import look_backs, streams
from earmark.support import clock

_KEEPS_ANY = sa.select(
    sa.exists().where(
        streams.c.collection_id == sa.bindparam("collection"), streams.c.keep_days > 0
    )
)


class LookBack(NamedTuple):
    collection_id: int
    song_id: int
    stored_at: float
    """When the song was given its audio."""
    due_at: float | None
    has_begun: bool
    """Then only the audio that was not yet written at that time is left."""
    searched_from: dict[str, float]


def note_new_audio(
    connection: sa.Connection, collection_id: int, song_id: int, *, replaces: bool
) -> None:
    """Call it within the transaction that stores the audio."""
    now, keeps = clock.now(), connection.scalar(_KEEPS_ANY, {"collection": collection_id})
    if keeps or replaces:
        forget(connection, collection_id, song_id)
        row = LookBack(collection_id, song_id, now, now if keeps else None, False, {})
        connection.execute(look_backs.insert(), row._asdict())


def forget(connection: sa.Connection, collection_id: int, song_id: int) -> None:
    connection.execute(look_backs.delete().filter_by(collection_id=collection_id, song_id=song_id))


class LookBackStore:
    def __init__(self, database: Database) -> None:
        self._database = database

    def claim(self, most: int, seconds: float) -> list[LookBack]:
        """Of one collection. The newest come first, so that no import holds up a late advert."""
        due = look_backs.select().where(look_backs.c.due_at <= clock.now())
        due = due.order_by(look_backs.c.stored_at.desc()).limit(most)
        if not self._rows(due):
            return []
        with self._database.writing():
            rows = self._rows(due)
            jobs = [x for x in rows if x.collection_id == rows[0].collection_id]
            self.update(jobs, due_at=clock.now() + seconds)
        return jobs

    def update(self, jobs: Sequence[LookBack], **values: Any) -> None:
        """Not one whose song has been given other audio meanwhile."""
        with self._database.writing() as connection:
            for collection_id, song_id, stored_at, *_ in jobs:
                own = {"collection_id": collection_id, "song_id": song_id, "stored_at": stored_at}
                connection.execute(look_backs.update().filter_by(**own), values)

    def restore(self, collection_id: int, song_id: int, stored_at: float) -> None:
        """When an imported song was given its audio, unless that is known here."""
        own = look_backs.select().filter_by(collection_id=collection_id, song_id=song_id)
        with self._database.writing() as connection:
            if not self._rows(own):
                row = LookBack(collection_id, song_id, stored_at, None, False, {})
                connection.execute(look_backs.insert(), row._asdict())

    def pending(self, collection_id: int) -> int:
        query = sa.select(sa.func.count()).where(
            look_backs.c.collection_id == collection_id, look_backs.c.due_at.is_not(None)
        )
        with self._database.reading() as connection:
            return connection.execute(query).scalar_one()

    def of_collection(self, collection_id: int) -> dict[int, LookBack]:
        rows = self._rows(look_backs.select().filter_by(collection_id=collection_id))
        return {row.song_id: row for row in rows}

    def _rows(self, query: sa.Select[Any]) -> list[LookBack]:
        with self._database.reading() as connection:
            return list(map(LookBack._make, connection.execute(query)))
