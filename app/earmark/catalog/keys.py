"""The API keys of a local database: making them, and checking those that callers send."""

import hashlib
import secrets
from datetime import UTC, datetime, timedelta

from earmark.engine.runtime import Runtime
from earmark.errors import InvalidInputError, UnauthorizedError
from earmark.interface.keys import Keys
from earmark.models.base import paged
from earmark.models.keys import (
    KEY_PREFIX,
    ApiKey,
    ApiKeyPage,
    KeyChanges,
    KeyDetails,
    KeyQuery,
    NewApiKey,
    Rotation,
)
from earmark.store.keys import KeyStore, LiveKey

__all__ = ["NO_VALID_KEY", "LiveKey", "LocalKeys", "digest_of", "valid_key"]

NO_VALID_KEY = "Send a valid API key, as the header Authorization: Bearer KEY."


class LocalKeys(Keys):
    def __init__(self, runtime: Runtime, collection_id: int) -> None:
        self._runtime = runtime
        self._store = KeyStore(runtime.database)
        self._collection_id = collection_id

    def _add(self, details: KeyDetails) -> NewApiKey:
        if details.expires_at and details.expires_at <= datetime.now(UTC):
            raise InvalidInputError("expires_at: must be in the future.")
        name = details.collection
        collection_id = self._runtime.collections.id_of(name) if name else self._collection_id
        key = KEY_PREFIX + secrets.token_urlsafe(32)
        stored = self._store.add(collection_id, digest_of(key.encode()), details)
        return NewApiKey(**dict(stored), key=key)

    def _list(self, query: KeyQuery) -> ApiKeyPage:
        found = self._store.search(query, query.limit + 1)
        return ApiKeyPage(**paged(found, query.limit, lambda key: key.id))

    def _update(self, key_id: int, changes: KeyChanges) -> ApiKey:
        values = changes.model_dump(exclude_unset=True)
        if "expires_at" in values:
            values["successor_id"] = None  # A key that is given new life may be rotated again.
        with self._runtime.database.writing():
            return self._store.update(self._unrevoked(key_id).id, values)

    def _rotate(self, key_id: int, rotation: Rotation) -> NewApiKey:
        now = datetime.now(UTC)
        grace_end = now + timedelta(seconds=rotation.grace_seconds)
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
            new = self.add(**old.model_dump(include=set(KeyDetails.model_fields)))
            end = min(old.expires_at or grace_end, grace_end)
            self._store.update(key_id, {"expires_at": end, "successor_id": new.id})
            return new

    def _revoke(self, key_id: int) -> None:
        self._store.revoke(key_id)

    def _unrevoked(self, key_id: int) -> ApiKey:
        if (key := self._store.get(key_id)).revoked_at:
            raise InvalidInputError(f"Key {key_id} has been revoked, for good. Add a key.")
        return key


def valid_key(runtime: Runtime, digest: str) -> LiveKey:
    """Return the key with this digest, or raise if it is unknown, revoked or expired.

    The key is read at every request, so that revoking it needs no message between processes.
    """
    key = KeyStore(runtime.database).find(digest)
    if key is None:
        raise UnauthorizedError(NO_VALID_KEY)
    if key.record.revoked_at:
        raise UnauthorizedError("This key has been revoked. Ask for a new one.")
    if key.record.expires_at and key.record.expires_at <= datetime.now(UTC):
        raise UnauthorizedError("This key has expired. Ask for a new one.")
    return key


def digest_of(key: bytes) -> str:
    """Return what is stored of a key. It is 256 random bits, so it needs no slow or salted hash."""
    return hashlib.sha256(key).hexdigest()
