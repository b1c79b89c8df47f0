"""Giving out song ids, and the numbers of what a collection counts by itself, such as plays.

Song ids are unique in the database, never used twice, and rise within a collection. A collection
counts within runs of a million ids that are its alone. With one counter for all, the gaps between
its ids would tell it how many songs the others add.
"""

import sqlalchemy as sa

from earmark.store.log_tables import counters
from earmark.store.tables import DEFAULT_COLLECTION_ID, catalog, changes, collections

_RUN = 1_000_000


def take(connection: sa.Connection, collection_id: int, wanted: int | None) -> int:
    """Return the id for a new song: the `wanted` one, which it had elsewhere, if that is free."""
    if wanted and not _was_used(connection, wanted) and reserve(connection, collection_id, wanted):
        return wanted
    last = connection.execute(
        sa.select(collections.c.last_song_id).filter_by(id=collection_id)
    ).scalar_one()
    has_run = last % _RUN != 0
    song_id: int = last + 1 if has_run else _first_of_new_run(connection, collection_id, last)
    _count_through(connection, collection_id, song_id)
    return song_id


def reserve(connection: sa.Connection, collection_id: int, song_id: int) -> bool:
    """Make the collection's new ids come after this one. Return False if another has its run."""
    run = _run_of(song_id)
    holders = (
        sa.select(changes.c.collection_id).where(changes.c.song_id.between(run[0], run[-1])),
        sa.select(collections.c.id).where(collections.c.last_song_id.between(run[0], run[-1])),
    )
    if any(connection.scalar(query.limit(1)) not in (None, collection_id) for query in holders):
        return False
    _count_through(connection, collection_id, song_id)
    return True


def next_number(connection: sa.Connection, collection_id: int, name: str, wanted: int = 0) -> int:
    """Return the next number of a collection's named counter, or `wanted` if that is higher."""
    own = {"collection_id": collection_id, "name": name}
    last: int | None = connection.scalar(sa.select(counters.c.last).filter_by(**own))
    number = max((last or 0) + 1, wanted)
    change = counters.insert().values(own) if last is None else counters.update().filter_by(**own)
    connection.execute(change.values(last=number))
    return number


def _first_of_new_run(connection: sa.Connection, collection_id: int, last: int) -> int:
    """Return the first id of an unused run.

    The very first run is kept for the default collection, unless an import has taken it.
    """
    if (
        collection_id == DEFAULT_COLLECTION_ID
        and not last
        and reserve(connection, collection_id, 1)
    ):
        return 1
    highest = connection.execute(sa.select(catalog.c.last_song_id)).scalar_one()
    return _run_of(max(highest, 1)).stop


def _run_of(song_id: int) -> range:
    first = (song_id - 1) // _RUN * _RUN + 1
    return range(first, first + _RUN)


def _was_used(connection: sa.Connection, song_id: int) -> bool:
    return bool(connection.scalar(sa.select(sa.exists().where(changes.c.song_id == song_id))))


def _count_through(connection: sa.Connection, collection_id: int, song_id: int) -> None:
    """Raise the collection's and the catalogue's last song id to this one, if they are lower."""
    for counter in (
        collections.update()
        .filter_by(id=collection_id)
        .where(collections.c.last_song_id < song_id),
        catalog.update().where(catalog.c.last_song_id < song_id),
    ):
        connection.execute(counter.values(last_song_id=song_id))
