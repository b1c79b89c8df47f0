"""The collections of a local database."""

from earmark.engine.runtime import Runtime
from earmark.interface.collections import Collections
from earmark.models.base import paged
from earmark.models.collections import (
    Collection,
    CollectionChanges,
    CollectionPage,
    CollectionQuery,
    NewCollection,
)
from earmark.radio.archive.expiry import sweep


class LocalCollections(Collections):
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._store = runtime.collections

    def _add(self, new: NewCollection) -> Collection:
        return self._store.add(new.name, new.max_songs)

    def _get(self, name: str) -> Collection:
        return self._store.get(name)

    def _list(self, query: CollectionQuery) -> CollectionPage:
        found = self._store.after(query.cursor or "", query.limit + 1)
        return CollectionPage(**paged(found, query.limit, lambda collection: collection.name))

    def _update(self, name: str, changes: CollectionChanges) -> Collection:
        return self._store.update(name, changes.model_dump(exclude_unset=True))

    def _remove(self, name: str) -> None:
        self._store.remove(name)
        self._store.purge()
        self._runtime.engine.forget_deleted()
        sweep(self._runtime)
