"""The handle on a database's collections."""

from abc import ABC, abstractmethod
from typing import Unpack

from earmark.errors import InvalidInputError
from earmark.models.base import DEFAULT_PAGE_SIZE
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


class Collections(ABC):
    """A database's collections, each of which is a set of songs that is searched alone."""

    def add(self, name: str, *, max_songs: int | None = None) -> Collection:
        """Create an empty collection.

        Args:
            max_songs: The most songs that it takes. By default there is no limit.
        """
        return self._add(NewCollection.of(name=name, max_songs=max_songs))

    def get(self, name: str) -> Collection:
        """Return the collection of this name, or raise `CollectionNotFoundError`."""
        return self._get(checked_name(name))

    def list(self, *, limit: int = DEFAULT_PAGE_SIZE, cursor: str | None = None) -> CollectionPage:
        """Return a page of the collections, in order of name."""
        return self._list(CollectionQuery.of(limit=limit, cursor=cursor))

    def update(self, name: str, /, **fields: Unpack[CollectionFields]) -> Collection:
        """Rename a collection, or change its limit.

        Args:
            **fields: The new `name` and `max_songs`. A limit below its count removes no song.
        """
        changes = CollectionChanges.checked(fields)
        if name == DEFAULT_COLLECTION and changes.name not in (None, name):
            raise InvalidInputError("The default collection cannot be renamed.")
        return self._update(checked_name(name), changes)

    def remove(self, name: str) -> None:
        """Delete a collection, with its songs, keys and kept audio."""
        if name == DEFAULT_COLLECTION:
            raise InvalidInputError("The default collection cannot be deleted. Remove its songs.")
        self._remove(checked_name(name))

    @abstractmethod
    def _add(self, new: NewCollection) -> Collection: ...

    @abstractmethod
    def _get(self, name: str) -> Collection: ...

    @abstractmethod
    def _list(self, query: CollectionQuery) -> CollectionPage: ...

    @abstractmethod
    def _update(self, name: str, changes: CollectionChanges) -> Collection: ...

    @abstractmethod
    def _remove(self, name: str) -> None: ...
