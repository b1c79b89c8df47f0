"""The models of songs: the fields that a caller sets, and what is stored."""

import json
from collections.abc import Mapping
from datetime import datetime
from typing import Annotated, Any, Literal, NamedTuple, Self, TypedDict

from pydantic import AfterValidator, ConfigDict, Field

from earmark.errors import InvalidInputError
from earmark.models.base import DEFAULT_PAGE_SIZE, IdCursor, Input, PageSize, Record, Text
from earmark.support.text import storable

MAX_QUERY_LENGTH = 200
# Postgres cannot index a key of more than about 2,700 bytes.
MAX_EXTERNAL_ID_LENGTH = 500


def _exact(key: str) -> str:
    if storable(key) != key:
        raise ValueError("must not hold a NUL")
    return key


def _plain_json(metadata: dict[str, Any]) -> dict[str, Any]:
    try:
        return dict(
            json.loads(json.dumps(metadata, allow_nan=False, ensure_ascii=False).encode("utf-8"))
        )
    except (TypeError, ValueError, RecursionError):
        raise ValueError("must hold only JSON values: no NaN and no broken Unicode") from None


Key = Annotated[str, Field(min_length=1, max_length=MAX_EXTERNAL_ID_LENGTH), AfterValidator(_exact)]


class SongFields(TypedDict, total=False):
    """The keywords with which the library sets a song's fields. See `SongDetails`."""

    title: str | None
    artist: str | None
    album: str | None
    external_id: str | None
    metadata: dict[str, Any] | None


class SongDetails(Input):
    """The fields of a song that you can set. Leave one out to keep it; null clears it."""

    model_config = ConfigDict(
        extra="forbid", json_schema_extra={"examples": [{"title": "Harbour Lights"}]}
    )

    title: Text | None = None
    """The song's title."""
    artist: Text | None = None
    """The song's artist."""
    album: Text | None = None
    """The album that the song is from."""
    external_id: Key | None = None
    """Your own unique key for the song."""
    metadata: Annotated[dict[str, Any], AfterValidator(_plain_json)] | None = None
    """Any JSON object, kept with the song."""

    def within(self, max_kb: int, max_depth: int) -> Self:
        """Return these details, or raise `InvalidInputError` if the metadata is too big or deep."""
        if len(json.dumps(self.metadata, ensure_ascii=False).encode()) > 1024 * max_kb:
            raise InvalidInputError(f"metadata: is over {max_kb} kB. See EARMARK_MAX_METADATA_KB.")
        level: list[Any] = [self.metadata or {}]
        for _ in range(max_depth):
            children = (node.values() if isinstance(node, dict) else node for node in level)
            level = [node for nodes in children for node in nodes if isinstance(node, dict | list)]
        if level:
            raise InvalidInputError(
                f"metadata: is over {max_depth} levels deep. See EARMARK_MAX_METADATA_DEPTH."
            )
        return self


SongOrder = Literal["oldest", "newest", "title", "artist", "longest"]


class SongQuery(Input):
    """A request for one page of a collection's songs."""

    q: str | None = Field(default=None, max_length=MAX_QUERY_LENGTH)
    """Words that must all be in the title, artist, album or external id."""
    external_id: str | None = None
    """List only the song that has this external id."""
    sort: SongOrder = "oldest"
    """The order in which to list the songs."""
    limit: PageSize = DEFAULT_PAGE_SIZE
    """The greatest number of items on a page."""
    cursor: IdCursor | None = None
    """The `next_cursor` of the previous page."""


class Song(Record):
    """A stored recording, which Earmark can recognise."""

    id: int = Field(examples=[7])
    """The song's id, which is unique in the database."""
    external_id: str | None = Field(examples=["isrc:GBAYE0601498"])
    """Your own unique key for the song."""
    title: str | None = Field(examples=["Harbour Lights"])
    """The song's title."""
    artist: str | None = Field(examples=["Earmark demo"])
    """The song's artist."""
    album: str | None = Field(examples=["Synthesised"])
    """The album that the song is from."""
    metadata: dict[str, Any] = Field(examples=[{"year": 2024}])
    """Your own JSON object, kept with the song."""
    duration_seconds: float = Field(examples=[212.4])
    """The song's length, in seconds."""
    hash_count: int = Field(examples=[18650])
    """The number of hashes in the song's fingerprint."""
    created_at: datetime = Field(examples=["2026-01-31T12:00:00Z"])
    """When the song was added."""
    warnings: list[str] = Field(examples=[[]])
    """What was wrong with the file, if only a part of it could be read."""
    tags: dict[str, str] = Field(default={}, examples=[{"year": "2024", "isrc": "GBAYE0601498"}])
    """The file's tags for year, genre, isrc, track, album_artist, composer and label, if any."""


def ignored_fields(given: Mapping[str, Any], stored: Song) -> str | None:
    """Return a warning for someone who adds a stored file with other fields, or else None."""
    names = [
        name
        for name in SongDetails.model_fields
        if given.get(name) not in (None, getattr(stored, name))
    ]
    if not names:
        return None
    return (
        f"The file is stored already, so the {' and '.join(names)} of song {stored.id} "
        f"{'were' if len(names) > 1 else 'was'} not changed. Edit the song instead."
    )


def song_cells(song: Song | None) -> dict[str, object]:
    """Return a song's CSV cells by column name. Without a song, each is None."""
    cells = {"song_id": song and song.id, "isrc": song and song.tags.get("isrc")}
    return cells | {name: getattr(song, name, None) for name in SONG_COLUMNS[1:]}


SONG_COLUMNS = "song_id", "external_id", "title", "artist", "album"


class SongPage(Record):
    """One page of a collection's songs."""

    items: list[Song]
    """The songs, in the order that was asked for."""
    next_cursor: str | None = Field(examples=["7"])
    """The value to pass as `cursor` for the next page. Null on the last page."""


class HashRow(NamedTuple):
    """One hash of a song: a pair of peaks.

    `f1` and `f2` are the peaks' frequency bins, `t1` is the first one's frame, and `dt` is the
    number of frames between them.
    """

    f1: int
    f2: int
    t1: int
    dt: int
    song_id: int
