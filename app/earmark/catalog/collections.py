"""The handle on a database's collections."""

from typing import Unpack

from earmark.engine.runtime import Runtime
from earmark.errors import InvalidInputError
from earmark.models.base import DEFAULT_PAGE_SIZE, paged
from earmark.models.collections import (
    DEFAULT_COLLECTION,
    Collection,
    CollectionChanges,
    CollectionFields,
    CollectionPage,
    CollectionQuery,
    NewCollection,
    checked_name,
)
from earmark.radio.archive.expiry import sweep


class Collections:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime, self._store = runtime, runtime.collections

    def add(self, name: str, *, max_songs: int | None = None) -> Collection:
        new = NewCollection.of(name=name, max_songs=max_songs)
        return self._store.add(new.name, new.max_songs)

    def get(self, name: str) -> Collection:
        return self._store.get(checked_name(name))

    def list(self, *, limit: int = DEFAULT_PAGE_SIZE, cursor: str | None = None) -> CollectionPage:
        """A page of them, in order of name."""
        query = CollectionQuery.of(limit=limit, cursor=cursor)
        found = self._store.after(query.cursor or "", query.limit + 1)
        return CollectionPage(**paged(found, query.limit, lambda collection: collection.name))

    def update(self, name: str, /, **fields: Unpack[CollectionFields]) -> Collection:
        """Rename it, or change its limit. A limit below its count removes no song."""
        changes = CollectionChanges.checked(fields)
        if name == DEFAULT_COLLECTION and changes.name not in (None, name):
            raise InvalidInputError("The default collection cannot be renamed.")
        return self._store.update(checked_name(name), changes.model_dump(exclude_unset=True))

    def remove(self, name: str) -> None:
        """Delete it, with its songs, keys and kept audio."""
        if name == DEFAULT_COLLECTION:
            raise InvalidInputError("The default collection cannot be deleted. Remove its songs.")
        self._store.remove(checked_name(name))
        self._store.purge()
        self._runtime.engine.forget_deleted()
        sweep(self._runtime)
