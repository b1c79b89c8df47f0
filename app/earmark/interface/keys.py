"""The handle on a database's API keys."""

from abc import ABC, abstractmethod
from typing import Unpack

from earmark.models.base import DEFAULT_PAGE_SIZE
from earmark.models.keys import (
    GRACE_SECONDS,
    ApiKey,
    ApiKeyPage,
    KeyChangeFields,
    KeyChanges,
    KeyDetails,
    KeyFields,
    KeyQuery,
    NewApiKey,
    Rotation,
)


class Keys(ABC):
    """A database's API keys, each of which reaches one collection."""

    def add(self, **fields: Unpack[KeyFields]) -> NewApiKey:
        """Make a key, and return it with its secret, which is shown only this once.

        Args:
            **fields: `name`, `collection` (by default this one), `access` (`identify`, `read` or
                `write`; by default `read`), `requests_per_minute` and `expires_at`.
        """
        return self._add(KeyDetails.checked(fields))

    def list(
        self,
        *,
        collection: str | None = None,
        revoked: bool = False,
        limit: int = DEFAULT_PAGE_SIZE,
        cursor: str | None = None,
    ) -> ApiKeyPage:
        """Return a page of the keys with their usage, oldest first.

        Args:
            collection: List only this collection's keys. By default, every collection's.
            revoked: List the revoked keys too.
        """
        query = KeyQuery.of(collection=collection, revoked=revoked, limit=limit, cursor=cursor)
        return self._list(query)

    def update(self, key_id: int, **fields: Unpack[KeyChangeFields]) -> ApiKey:
        """Change a key's name, limit or expiry.

        Args:
            **fields: `name`, `requests_per_minute` and `expires_at`. None clears one.
        """
        return self._update(key_id, KeyChanges.checked(fields))

    def rotate(self, key_id: int, *, grace_seconds: float = GRACE_SECONDS) -> NewApiKey:
        """Make a key's successor, with the same rights and expiry, and let the old key expire.

        Args:
            grace_seconds: How long the old key goes on working.
        """
        return self._rotate(key_id, Rotation.of(grace_seconds=grace_seconds))

    def revoke(self, key_id: int) -> None:
        """Stop a key from working, at once and for good. Its usage is kept."""
        self._revoke(key_id)

    @abstractmethod
    def _add(self, details: KeyDetails) -> NewApiKey: ...

    @abstractmethod
    def _list(self, query: KeyQuery) -> ApiKeyPage: ...

    @abstractmethod
    def _update(self, key_id: int, changes: KeyChanges) -> ApiKey: ...

    @abstractmethod
    def _rotate(self, key_id: int, rotation: Rotation) -> NewApiKey: ...

    @abstractmethod
    def _revoke(self, key_id: int) -> None: ...
