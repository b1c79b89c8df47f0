"""The jobs of looking back, which search the kept audio for songs that were stored late.

A job's row says whether the search is still to come, and how far back it reached.
"""

from typing import Any, NamedTuple

import sqlalchemy as sa

from earmark.store.database import Database
from earmark.store.leases import Lease
from earmark.store.log_tables import look_backs, streams
from earmark.support import clock

# If a monitor dies, another can take over its jobs after this long.
_LEASE_SECONDS = 30
_KEEPS_ANY = sa.select(
    sa.exists().where(
        streams.c.collection_id == sa.bindparam("collection"), streams.c.keep_days > 0
    )
)


class LookBack(NamedTuple):
    """The job of searching the kept audio for one song. Moments are Unix times."""

    collection_id: int
    song_id: int
    stored_at: float
    """When the song was given its audio."""
    due_at: float | None
    """When the search is due, or None once it is done."""
    has_begun: bool
    """Whether a first search has run, which leaves only the audio that was not yet written then."""
    searched_from: dict[str, float]
    """The time from which each stream's kept audio was searched, by the stream's id."""


_ROWS = sa.select(*(look_backs.c[name] for name in LookBack._fields))


def note_new_audio(
    connection: sa.Connection, collection_id: int, song_id: int, *, replaces: bool
) -> None:
    """Note that a song has new audio, and queue a look back if any stream's audio is kept.

    Call it within the transaction that stores the audio.
    """
    now = clock.now()
    keeps = connection.scalar(_KEEPS_ANY, {"collection": collection_id})
    if keeps or replaces:
        forget(connection, collection_id, song_id)
        row = LookBack(collection_id, song_id, now, now if keeps else None, False, {})
        connection.execute(look_backs.insert(), row._asdict())


def forget(connection: sa.Connection, collection_id: int, song_id: int) -> None:
    connection.execute(look_backs.delete().filter_by(collection_id=collection_id, song_id=song_id))


class LookBackLease(Lease):
    """One monitor's right to look back for the songs in `jobs`, which are of one collection."""

    def __init__(self, database: Database, jobs: list[LookBack]) -> None:
        self.jobs = jobs
        is_in_collection = look_backs.c.collection_id == jobs[0].collection_id
        is_chosen = look_backs.c.song_id.in_([job.song_id for job in jobs])
        super().__init__(database, look_backs.c.due_at, _LEASE_SECONDS, is_in_collection, is_chosen)

    def finish(self, job: LookBack, *, due_at: float | None, **results: Any) -> None:
        """Note a job's results, unless its song has been given other audio meanwhile."""
        self.release(look_backs.c.song_id == job.song_id, free_at=due_at, **results)


class LookBackStore:
    def __init__(self, database: Database) -> None:
        self._database = database

    def claim(self, most: int) -> LookBackLease | None:
        """Take some jobs that are due, the newest first, so that no import delays a late advert."""
        due = _ROWS.where(look_backs.c.due_at <= clock.now())
        due = due.order_by(look_backs.c.stored_at.desc()).limit(most)
        if not self._rows(due):  # Usually none is due, so look before taking the write lock.
            return None
        with self._database.writing():
            if not (rows := self._rows(due)):
                return None
            jobs = [job for job in rows if job.collection_id == rows[0].collection_id]
            lease = LookBackLease(self._database, jobs)
            lease.take()
        return lease

    def restore(self, collection_id: int, song_id: int, stored_at: float) -> None:
        """Record when an imported song was given its audio, unless the song has a row already."""
        own = _ROWS.filter_by(collection_id=collection_id, song_id=song_id)
        with self._database.writing() as connection:
            if not self._rows(own):
                row = LookBack(collection_id, song_id, stored_at, None, False, {})
                connection.execute(look_backs.insert(), row._asdict())

    def pending(self, collection_id: int) -> int:
        """Return the number of songs that a collection's kept audio is yet to be searched for."""
        query = sa.select(sa.func.count()).where(
            look_backs.c.collection_id == collection_id, look_backs.c.due_at.is_not(None)
        )
        with self._database.reading() as connection:
            return connection.execute(query).scalar_one()

    def of_collection(self, collection_id: int) -> dict[int, LookBack]:
        """Return a collection's jobs, finished ones included, by song id."""
        rows = self._rows(_ROWS.filter_by(collection_id=collection_id))
        return {row.song_id: row for row in rows}

    def _rows(self, query: sa.Select[Any]) -> list[LookBack]:
        with self._database.reading() as connection:
            return list(map(LookBack._make, connection.execute(query)))
