"""The models of collections, which are separate catalogues of songs in one database."""

from datetime import datetime
from typing import Annotated, TypedDict

from pydantic import ConfigDict, Field

from earmark.models.base import DEFAULT_PAGE_SIZE, Input, PageSize, Record

DEFAULT_COLLECTION = "default"

CollectionName = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$")]
MaxSongs = Annotated[int, Field(ge=0, le=10**12)]


class CollectionChoice(Input):
    """The choice of which collection a request works on."""

    collection: CollectionName | None = None
    """The collection to work on. By default, the API key's collection, or else `default`."""


class _Named(Input):
    collection: CollectionName


def checked_name(name: str) -> str:
    """Return a collection's name, or raise `InvalidInputError` if it is not a valid one."""
    return _Named.of(collection=name).collection


class CollectionFields(TypedDict, total=False):
    """The keywords with which the library changes a collection. See `CollectionChanges`."""

    name: str
    max_songs: int | None


class NewCollection(Input):
    """A collection to create."""

    model_config = ConfigDict(extra="forbid")

    name: CollectionName = Field(examples=["acme"])
    """The collection's name: up to 64 letters, digits, dots, dashes and underscores."""
    max_songs: MaxSongs | None = Field(default=None, examples=[5000])
    """The most songs that the collection may hold. Null for no limit."""


class CollectionChanges(Input):
    """Changes to a collection. Leave a field out to keep its value."""

    model_config = ConfigDict(extra="forbid", json_schema_extra={"examples": [{"max_songs": 9000}]})

    name: CollectionName | None = None
    """The collection's new name."""
    max_songs: MaxSongs | None = None
    """The most songs that the collection may hold. Null lifts the limit."""


class CollectionQuery(Input):
    """A request for one page of the collections."""

    limit: PageSize = DEFAULT_PAGE_SIZE
    """The greatest number of items on a page."""
    cursor: CollectionName | None = None
    """The `next_cursor` of the previous page."""


class Collection(Record):
    """A separate catalogue of songs, with its own keys, streams and log."""

    name: str = Field(examples=["acme"])
    """The collection's unique name."""
    max_songs: int | None = Field(examples=[5000])
    """The most songs that the collection may hold. Null for no limit."""
    song_count: int = Field(examples=[122])
    """The number of songs in the collection."""
    duration_seconds: float = Field(examples=[26280.0])
    """The total length of its songs, in seconds."""
    key_count: int = Field(examples=[2])
    """The number of its API keys that are not revoked."""
    created_at: datetime = Field(examples=["2026-01-31T12:00:00Z"])
    """When the collection was created."""


class CollectionPage(Record):
    """One page of the collections."""

    items: list[Collection]
    """The collections, in order of name."""
    next_cursor: str | None = Field(examples=["acme"])
    """The value to pass as `cursor` for the next page. Null on the last page."""
