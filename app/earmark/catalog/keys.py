"""The handle on a database's keys."""

import hashlib
import secrets
from datetime import UTC, datetime
from typing import Unpack

from earmark.catalog.home import Home
from earmark.errors import InvalidInputError
from earmark.models.base import DEFAULT_PAGE_SIZE, paged
from earmark.models.keys import KEY_PREFIX, ApiKeyPage, KeyDetails, KeyFields, KeyQuery, NewApiKey
from earmark.store.keys import KeyStore


class Keys:
    def __init__(self, home: Home, collection_id: int) -> None:
        self._home, self._store, self._collection_id = home, KeyStore(home.database), collection_id

    def add(self, **fields: Unpack[KeyFields]) -> NewApiKey:
        """Make a key, for this collection unless another is named. It is shown only this once."""
        details = KeyDetails.checked(fields)
        if details.expires_at and details.expires_at <= datetime.now(UTC):
            raise InvalidInputError("expires_at: must be in the future.")
        name = details.collection
        collection_id = self._home.collections.id_of(name) if name else self._collection_id
        key = KEY_PREFIX + secrets.token_urlsafe(32)
        stored = self._store.add(collection_id, digest_of(key.encode()), details)
        return NewApiKey(**dict(stored), key=key)

    def list(
        self,
        *,
        collection: str | None = None,
        revoked: bool = False,
        limit: int = DEFAULT_PAGE_SIZE,
        cursor: str | None = None,
    ) -> ApiKeyPage:
        """A page of every collection's keys, or of one's, oldest first."""
        query = KeyQuery.of(collection=collection, revoked=revoked, limit=limit, cursor=cursor)
        found = self._store.search(query, query.limit + 1)
        return ApiKeyPage(**paged(found, query.limit, lambda key: key.id))

    def revoke(self, key_id: int) -> None:
        """Its usage is kept."""
        self._store.revoke(key_id)


def digest_of(key: bytes) -> str:
    """A key is 256 random bits, so a slow or salted hash would add nothing."""
    return hashlib.sha256(key).hexdigest()
