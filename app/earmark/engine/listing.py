"""Lists songs without importing any audio code, so that the command starts quickly."""

from contextlib import closing

from earmark.models.base import every
from earmark.models.collections import DEFAULT_COLLECTION, checked_name
from earmark.models.songs import Song, SongQuery
from earmark.settings import load_settings
from earmark.store.collections import CollectionStore
from earmark.store.database import Database
from earmark.store.setup import prepare
from earmark.store.songs import SongStore


def all_songs(collection: str | None, q: str) -> list[Song]:
    """Return a collection's songs that match the words `q`, from the environment's database."""
    settings = load_settings()
    name = DEFAULT_COLLECTION if collection is None else checked_name(collection)
    with closing(Database(settings)) as database:
        prepare(database, settings.preset)
        songs = SongStore(database, CollectionStore(database).id_of(name))
        return every(lambda **paging: songs.search(SongQuery.of(q=q, **paging)))
