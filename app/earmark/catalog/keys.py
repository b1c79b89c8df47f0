"""The handle on a database's keys."""

import hashlib
import secrets
from datetime import UTC, datetime, timedelta
from typing import Unpack

from earmark.engine.runtime import Runtime
from earmark.errors import InvalidInputError, UnauthorizedError
from earmark.models.base import DEFAULT_PAGE_SIZE, paged
from earmark.models.keys import (
    GRACE_SECONDS,
    KEY_PREFIX,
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
from earmark.store.keys import KeyStore, LiveKey

__all__ = ["NO_VALID_KEY", "Keys", "LiveKey", "digest_of", "valid_key"]

NO_VALID_KEY = "Send a valid API key, as the header Authorization: Bearer KEY."


class Keys:
    def __init__(self, runtime: Runtime, collection_id: int) -> None:
        self._runtime = runtime
        self._store = KeyStore(runtime.database)
        self._collection_id = collection_id

    def add(self, **fields: Unpack[KeyFields]) -> NewApiKey:
        """Make a key, for this collection unless another is named. It is shown only this once."""
        details = KeyDetails.checked(fields)
        if details.expires_at and details.expires_at <= datetime.now(UTC):
            raise InvalidInputError("expires_at: must be in the future.")
        name = details.collection
        collection_id = self._runtime.collections.id_of(name) if name else self._collection_id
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

    def update(self, key_id: int, **fields: Unpack[KeyChangeFields]) -> ApiKey:
        """Change its name, limit or expiry. None clears one."""
        changes = KeyChanges.checked(fields).model_dump(exclude_unset=True)
        changes |= {"successor_id": None} if "expires_at" in changes else {}
        with self._runtime.database.writing():
            return self._store.update(self._unrevoked(key_id).id, changes)

    def rotate(self, key_id: int, *, grace_seconds: float = GRACE_SECONDS) -> NewApiKey:
        """Make its successor, with the same rights and expiry. The old one expires soon."""
        now, grace = datetime.now(UTC), Rotation.of(grace_seconds=grace_seconds).grace_seconds
        end, rights = now + timedelta(seconds=grace), set(KeyDetails.model_fields)
        with self._runtime.database.writing():
            old = self._unrevoked(key_id)
            if old.expires_at and old.expires_at <= now:
                raise InvalidInputError(
                    f"Key {key_id} has expired. Change its expiry, or add a key."
                )
            if successor := self._store.successor_id(key_id):
                raise InvalidInputError(
                    f"Key {key_id} has been rotated already. Rotate its successor, key {successor}."
                )
            new, end = self.add(**old.model_dump(include=rights)), min(old.expires_at or end, end)
            self._store.update(key_id, {"expires_at": end, "successor_id": new.id})
            return new

    def revoke(self, key_id: int) -> None:
        """Its usage is kept."""
        self._store.revoke(key_id)

    def _unrevoked(self, key_id: int) -> ApiKey:
        if (key := self._store.get(key_id)).revoked_at:
            raise InvalidInputError(f"Key {key_id} has been revoked, for good. Add a key.")
        return key


def valid_key(runtime: Runtime, digest: str) -> LiveKey:
    """It is read at every request, so that revoking needs no messages."""
    key = KeyStore(runtime.database).find(digest)
    if key is None:
        raise UnauthorizedError(NO_VALID_KEY)
    if key.record.revoked_at:
        raise UnauthorizedError("This key has been revoked. Ask for a new one.")
    if key.record.expires_at and key.record.expires_at <= datetime.now(UTC):
        raise UnauthorizedError("This key has expired. Ask for a new one.")
    return key


def digest_of(key: bytes) -> str:
    """A key is 256 random bits, so a slow or salted hash would add nothing."""
    return hashlib.sha256(key).hexdigest()
