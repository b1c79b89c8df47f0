"""Collections: catalogues of their own, in one database."""

from datetime import datetime
from typing import Annotated, TypedDict

from pydantic import ConfigDict, Field

from earmark.models.base import DEFAULT_PAGE_SIZE, Input, PageSize, Record

DEFAULT_COLLECTION = "default"

CollectionName = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$")]
MaxSongs = Annotated[int, Field(ge=0, le=10**12)]


class CollectionChoice(Input):
    collection: CollectionName | None = None
    """The collection to work on. By default the key's, or else `default`."""


class _Named(Input):
    collection: CollectionName


def checked_name(name: str) -> str:
    return _Named.of(collection=name).collection


class CollectionFields(TypedDict, total=False):
    name: str
    max_songs: int | None


class NewCollection(Input):
    model_config = ConfigDict(extra="forbid")

    name: CollectionName = Field(examples=["acme"])
    """Up to 64 letters, digits, dots, dashes and underscores."""
    max_songs: MaxSongs | None = Field(default=None, examples=[5000])
    """Null for no limit."""


class CollectionChanges(Input):
    """Leave a field out to keep it."""

    model_config = ConfigDict(extra="forbid", json_schema_extra={"examples": [{"max_songs": 9000}]})

    name: CollectionName | None = None
    max_songs: MaxSongs | None = None
    """Null lifts the limit."""


class CollectionQuery(Input):
    limit: PageSize = DEFAULT_PAGE_SIZE
    cursor: CollectionName | None = None
    """The `next_cursor` of the page before."""


class Collection(Record):
    name: str = Field(examples=["acme"])
    max_songs: int | None = Field(examples=[5000])
    song_count: int = Field(examples=[122])
    duration_seconds: float = Field(examples=[26280.0])
    key_count: int = Field(examples=[2])
    """Its keys that are not revoked."""
    created_at: datetime = Field(examples=["2026-01-31T12:00:00Z"])


class CollectionPage(Record):
    items: list[Collection]
    next_cursor: str | None = Field(examples=["acme"])
    """Pass it as `cursor` for the next page. Null on the last."""
