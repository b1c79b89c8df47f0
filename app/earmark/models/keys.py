"""The models of stored API keys, each of which gives access to one collection."""

from datetime import datetime
from typing import Annotated, Literal, TypedDict

from pydantic import ConfigDict, Field, field_validator

from earmark.models.base import DEFAULT_PAGE_SIZE, IdCursor, Input, Moment, PageSize, Record, Text
from earmark.models.collections import CollectionName

KEY_PREFIX = "emk_"
GRACE_SECONDS = 86_400.0
"""How long a rotated key goes on working by default: a day."""

KeyAccess = Literal["identify", "read", "write"]
RequestsPerMinute = Annotated[int, Field(ge=1, le=10**6)]


class KeyFields(TypedDict, total=False):
    """The keywords with which the library makes a key. See `KeyDetails`."""

    name: str | None
    collection: str | None
    access: KeyAccess
    requests_per_minute: int | None
    expires_at: datetime | str | None


class KeyDetails(Input):
    """An API key to create."""

    model_config = ConfigDict(
        extra="forbid",
        json_schema_extra={"examples": [{"name": "Phone app", "access": "identify"}]},
    )

    name: Text | None = None
    """A name by which you can tell your keys apart."""
    collection: CollectionName | None = None
    """The only collection that the key can reach."""
    access: KeyAccess = "read"
    """What the key may do.

    `identify` can only identify and listen; `read` changes nothing; `write` changes songs.
    """
    requests_per_minute: RequestsPerMinute | None = None
    """The key's rate limit, in requests a minute. Null for no limit."""
    expires_at: Moment | None = None
    """When the key stops working, or null for never. A time without an offset is in UTC."""


class KeyChangeFields(TypedDict, total=False):
    """The keywords with which the library changes a key. See `KeyChanges`."""

    name: str | None
    requests_per_minute: int | None
    expires_at: datetime | str | None


class KeyChanges(Input):
    """Changes to an API key. Leave a field out to keep its value; null clears it."""

    model_config = ConfigDict(extra="forbid", json_schema_extra={"examples": [{"name": "Kiosk"}]})

    name: Text | None = None
    """A name by which you can tell your keys apart."""
    requests_per_minute: RequestsPerMinute | None = None
    """The key's rate limit, in requests a minute."""
    expires_at: Moment | None = None
    """When the key stops working. A time without an offset is in UTC.

    A time in the past disables the key until this is changed again.
    """

    @field_validator("expires_at")
    @classmethod
    def _is_no_bare_year(cls, moment: datetime | None) -> datetime | None:
        """Refuse a bare year such as 2030, which Pydantic reads as seconds since 1970."""
        if moment and moment.year == 1970:
            raise ValueError("must be a date, such as 2030-01-31")
        return moment


class Rotation(Input):
    """The options for replacing an API key with a new one."""

    model_config = ConfigDict(extra="forbid")

    grace_seconds: float = Field(default=GRACE_SECONDS, ge=0, le=366 * 86_400)
    """The seconds for which the old key goes on working, unless it expires sooner."""


class KeyQuery(Input):
    """A request for one page of the API keys."""

    collection: CollectionName | None = None
    """List only the keys of this collection."""
    revoked: bool = False
    """List the revoked keys too."""
    limit: PageSize = DEFAULT_PAGE_SIZE
    """The greatest number of items on a page."""
    cursor: IdCursor | None = None
    """The `next_cursor` of the previous page."""


class Usage(Record):
    """How much an API key has been used."""

    requests: int = Field(examples=[1804])
    """The number of requests that its rate limit let through. A WebSocket counts as one."""
    rate_limited: int = Field(examples=[12])
    """The number of requests that its rate limit refused."""
    last_used_at: Moment | None = Field(examples=["2026-02-01T09:30:00Z"])
    """When the key was last used. Null if it never was."""


class ApiKey(Record):
    """A stored API key, without its secret."""

    id: int = Field(examples=[3])
    """The key's id."""
    name: str | None = Field(examples=["Phone app"])
    """The name by which you tell your keys apart."""
    collection: str = Field(examples=["acme"])
    """The only collection that the key can reach."""
    access: KeyAccess = Field(examples=["identify"])
    """What the key may do: only identify and listen, also read, or also write."""
    requests_per_minute: RequestsPerMinute | None = Field(examples=[600])
    """The key's rate limit, in requests a minute. Null for no limit."""
    expires_at: Moment | None = Field(examples=[None])
    """When the key stops working. Null for never."""
    created_at: Moment = Field(examples=["2026-01-31T12:00:00Z"])
    """When the key was made."""
    revoked_at: Moment | None = Field(examples=[None])
    """When the key was revoked. Null if it has not been."""
    usage: Usage
    """How much the key has been used."""


class NewApiKey(ApiKey):
    """An API key that has just been made, with its secret."""

    key: str = Field(repr=False, examples=[f"{KEY_PREFIX}..."])
    """The secret to send with requests. It is shown this once, as only its digest is stored."""


class ApiKeyPage(Record):
    """One page of the API keys."""

    items: list[ApiKey]
    """The keys, in order of id."""
    next_cursor: str | None = Field(examples=["3"])
    """The value to pass as `cursor` for the next page. Null on the last page."""


class Grant(Record):
    """What a server allows the caller to do."""

    collection: str = Field(examples=["acme"])
    """The collection that the caller works on."""
    access: KeyAccess | Literal["admin"] = Field(examples=["write"])
    """The caller's level of access."""
    parallel_adds: int = Field(examples=[4])
    """The number of simultaneous uploads that keeps the server busy."""
