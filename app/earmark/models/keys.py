"""Stored keys, each for one collection."""

from datetime import datetime
from typing import Annotated, Literal, TypedDict

from pydantic import ConfigDict, Field, field_validator

from earmark.models.base import DEFAULT_PAGE_SIZE, IdCursor, Input, Moment, PageSize, Record, Text
from earmark.models.collections import CollectionName

KEY_PREFIX = "emk_"
GRACE_SECONDS = 86_400.0

KeyAccess = Literal["identify", "read", "write"]
RequestsPerMinute = Annotated[int, Field(ge=1, le=10**6)]


class KeyFields(TypedDict, total=False):
    name: str | None
    collection: str | None
    access: KeyAccess
    requests_per_minute: int | None
    expires_at: datetime | str | None


class KeyDetails(Input):
    model_config = ConfigDict(
        extra="forbid",
        json_schema_extra={"examples": [{"name": "Phone app", "access": "identify"}]},
    )

    name: Text | None = None
    """For you to tell keys apart."""
    collection: CollectionName | None = None
    """The only one that it reaches."""
    access: KeyAccess = "read"
    """`identify` can only identify and listen; `read` changes nothing; `write` changes songs."""
    requests_per_minute: RequestsPerMinute | None = None
    expires_at: Moment | None = None
    """Without an offset, it is in UTC."""


class KeyChangeFields(TypedDict, total=False):
    name: str | None
    requests_per_minute: int | None
    expires_at: datetime | str | None


class KeyChanges(Input):
    """Leave a field out to keep it; null clears it."""

    model_config = ConfigDict(extra="forbid", json_schema_extra={"examples": [{"name": "Kiosk"}]})

    name: Text | None = None
    requests_per_minute: RequestsPerMinute | None = None
    expires_at: Moment | None = None
    """Without an offset, it is in UTC. A moment in the past ends the key until it is changed."""

    @field_validator("expires_at")
    @classmethod
    def _is_no_bare_year(cls, moment: datetime | None) -> datetime | None:
        """A number counts as seconds from 1970."""
        if moment and moment.year == 1970:
            raise ValueError("must be a date, such as 2030-01-31")
        return moment


class Rotation(Input):
    model_config = ConfigDict(extra="forbid")

    grace_seconds: float = Field(default=GRACE_SECONDS, ge=0, le=366 * 86_400)
    """How long the old key still works, at most."""


class KeyQuery(Input):
    collection: CollectionName | None = None
    """Only this collection's keys."""
    revoked: bool = False
    """List the revoked ones too."""
    limit: PageSize = DEFAULT_PAGE_SIZE
    cursor: IdCursor | None = None
    """The `next_cursor` of the page before."""


class Usage(Record):
    requests: int = Field(examples=[1804])
    """Those that its rate limit let through. A socket is one."""
    rate_limited: int = Field(examples=[12])
    """Those that it did not."""
    last_used_at: Moment | None = Field(examples=["2026-02-01T09:30:00Z"])


class ApiKey(Record):
    id: int = Field(examples=[3])
    name: str | None = Field(examples=["Phone app"])
    collection: str = Field(examples=["acme"])
    access: KeyAccess = Field(examples=["identify"])
    requests_per_minute: RequestsPerMinute | None = Field(examples=[600])
    expires_at: Moment | None = Field(examples=[None])
    created_at: Moment = Field(examples=["2026-01-31T12:00:00Z"])
    revoked_at: Moment | None = Field(examples=[None])
    usage: Usage


class NewApiKey(ApiKey):
    key: str = Field(repr=False, examples=[f"{KEY_PREFIX}..."])
    """Shown this once: only its digest is stored."""


class ApiKeyPage(Record):
    items: list[ApiKey]
    next_cursor: str | None = Field(examples=["3"])
    """Pass it as `cursor` for the next page. Null on the last."""


class Grant(Record):
    """What a server gives the caller."""

    collection: str = Field(examples=["acme"])
    access: KeyAccess | Literal["admin"] = Field(examples=["write"])
    parallel_adds: int = Field(examples=[4])
    """How many uploads at once keep it busy."""
