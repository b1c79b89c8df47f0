"""Storing API keys and their usage. Only the digest of a key's secret is kept."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, NamedTuple

import sqlalchemy as sa

from earmark.errors import KeyNotFoundError
from earmark.models.keys import ApiKey, KeyDetails, KeyQuery, Usage
from earmark.store.collections import id_of, row_of
from earmark.store.database import Database
from earmark.store.tables import MAX_ID, api_keys, collections

_KEYS = sa.select(api_keys, collections.c.name.label("collection")).join(collections)
_BY_DIGEST = _KEYS.where(api_keys.c.digest == sa.bindparam("digest"))


class StoredKey(NamedTuple):
    """A key's record, with the digest of its secret."""

    record: ApiKey
    digest: str
    successor_digest: str | None = None
    """The digest of the key that a rotation made to replace this one, if any."""


class LiveKey(NamedTuple):
    """What a server must know to let a key in."""

    record: ApiKey
    digest: str
    collection_id: int
    rested_at: float
    """The Unix time at which the key has its whole allowance of requests back."""


@dataclass
class UsageTally:
    """A key's use since its usage was last saved. `first` and `last` are Unix times."""

    first: float
    last: float
    requests: int = 0
    rate_limited: int = 0


class KeyStore:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, collection_id: int, digest: str, details: KeyDetails) -> ApiKey:
        row = details.model_dump(exclude={"collection"}) | {"created_at": datetime.now(UTC)}
        with self._database.writing() as connection:
            row_of(connection, collection_id)
            _insert(connection, collection_id, digest, row | {"requests": 0, "rate_limited": 0})
            return _record(connection.execute(_BY_DIGEST, {"digest": digest}).one())

    def restore(self, collection_id: int, keys: Sequence[StoredKey]) -> int:
        """Add imported keys, and return how many were new.

        A stored key never gains rights by this. It only learns that it was revoked, or that it was
        rotated into one of the new keys.
        """
        new = set()
        with self._database.writing() as connection:
            row_of(connection, collection_id)
            for record, digest, _ in keys:
                if not self.find(digest):
                    row = record.model_dump(exclude={"id", "collection", "usage"})
                    _insert(connection, collection_id, digest, row | dict(record.usage))
                    new.add(digest)
            for record, digest, successor_digest in keys:
                own = connection.execute(_BY_DIGEST, {"digest": digest}).one()
                self.update(own.id, {"revoked_at": own.revoked_at or record.revoked_at})
                successor = self.find(successor_digest) if successor_digest else None
                if successor and new & {digest, successor.digest}:
                    expiry = min(filter(None, [own.expires_at, record.expires_at]), default=None)
                    self.update(own.id, {"successor_id": successor.record.id, "expires_at": expiry})
        return len(new)

    def find(self, digest: str) -> LiveKey | None:
        with self._database.reading() as connection:
            row = connection.execute(_BY_DIGEST, {"digest": digest}).first()
        return LiveKey(_record(row), row.digest, row.collection_id, row.rested_at) if row else None

    def search(self, query: KeyQuery, limit: int) -> list[ApiKey]:
        """Return up to `limit` keys that fit the query, in order of id."""
        wanted = _KEYS.where(api_keys.c.id > min(int(query.cursor or 0), MAX_ID))
        if not query.revoked:
            wanted = wanted.where(api_keys.c.revoked_at.is_(None))
        with self._database.reading() as connection:
            if query.collection:
                wanted = wanted.where(collections.c.id == id_of(connection, query.collection))
            rows = connection.execute(wanted.order_by(api_keys.c.id).limit(limit))
            return [_record(row) for row in rows]

    def get(self, key_id: int) -> ApiKey:
        with self._database.reading() as connection:
            query = _KEYS.where(api_keys.c.id == key_id)
            if not (0 < key_id <= MAX_ID and (row := connection.execute(query).first())):
                raise KeyNotFoundError(f"There is no key with id {key_id}. List the keys.")
        return _record(row)

    def update(self, key_id: int, values: Mapping[str, Any]) -> ApiKey:
        # A new limit starts afresh, or requests made under the old one would hold the key back.
        rested = {"rested_at": 0} if "requests_per_minute" in values else {}
        with self._database.writing() as connection:
            if self.get(key_id) and values:
                connection.execute(api_keys.update().filter_by(id=key_id), {**values, **rested})
            return self.get(key_id)

    def successor_id(self, key_id: int) -> int | None:
        """Return the id of the key that a rotation made to replace this one, if any."""
        with self._database.reading() as connection:
            return connection.scalar(sa.select(api_keys.c.successor_id).filter_by(id=key_id))

    def revoke(self, key_id: int) -> None:
        with self._database.writing():
            self.update(key_id, {"revoked_at": self.get(key_id).revoked_at or datetime.now(UTC)})

    def add_usage(self, tallies: Mapping[str, UsageTally]) -> None:
        """Add each tally to the stored usage of the key whose digest it is listed under."""
        with self._database.writing() as connection:
            for digest, tally in tallies.items():
                if row := connection.execute(_BY_DIGEST, {"digest": digest}).first():
                    connection.execute(api_keys.update().filter_by(id=row.id), _used(row, tally))


def keys_of(connection: sa.Connection, collection_id: int) -> list[StoredKey]:
    query = _KEYS.where(collections.c.id == collection_id).order_by(api_keys.c.id)
    rows = connection.execute(query).all()
    digests = {row.id: row.digest for row in rows}
    return [StoredKey(_record(row), row.digest, digests.get(row.successor_id)) for row in rows]


def _insert(
    connection: sa.Connection, collection_id: int, digest: str, row: Mapping[str, Any]
) -> None:
    own = {"collection_id": collection_id, "digest": digest, "rested_at": 0}
    connection.execute(api_keys.insert(), {**row, **own})


def _used(row: sa.Row[*tuple[Any, ...]], tally: UsageTally) -> dict[str, Any]:
    """Return the new values of a key's usage columns, with the tally added."""
    last = datetime.fromtimestamp(tally.last, UTC)
    rest_seconds = 60 * tally.requests / row.requests_per_minute if row.requests_per_minute else 0
    return {
        "requests": row.requests + tally.requests,
        "rate_limited": row.rate_limited + tally.rate_limited,
        "last_used_at": max(row.last_used_at or last, last),
        "rested_at": max(row.rested_at, tally.first) + rest_seconds,
    }


def _record(row: sa.Row[*tuple[Any, ...]]) -> ApiKey:
    fields = row._asdict()
    return ApiKey(**fields, usage=Usage(**fields))
