"""Adding, reading, editing and removing songs."""

import json
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Header, Path, Query, Request, Response
from fastapi.responses import StreamingResponse

from earmark.api.access import Access, needs
from earmark.api.dependencies import CatalogDep, UploadDep, upload_schema
from earmark.errors import InvalidInputError
from earmark.models.base import AudioOptions
from earmark.models.duplicates import DuplicateOptions, Duplicates
from earmark.models.songs import HashRow, Song, SongDetails, SongPage, SongQuery

router = APIRouter(prefix="/v1/songs", tags=["songs"])

SongId = Annotated[int, Path(alias="id", examples=[7])]

_ROWS_PER_CHUNK = 5000
_EXAMPLE_ROW = HashRow(f1=56, f2=84, t1=3, dt=12, song_id=7)


class NewSong(AudioOptions, SongDetails):
    pass


@router.post(
    "",
    status_code=201,
    responses={200: {"model": Song, "description": "These very bytes were stored before."}},
    openapi_extra=upload_schema(NewSong),
)
@needs(Access.WRITE)
def add_song(catalog: CatalogDep, upload: UploadDep, request: Request, response: Response) -> Song:
    """Index a song. Sending the same bytes again changes nothing, so a retry is safe.

    Title, artist and album default to the file's tags, and the title then to its name.
    """
    fields = dict(upload.fields)
    if "metadata" in fields:
        fields["metadata"] = _parse_metadata(fields["metadata"])
    details = NewSong.checked(fields)
    song, created = catalog.get_or_add(upload.file, filename=upload.filename, **dict(details))
    response.status_code = 201 if created else 200
    response.headers["Location"] = f"{request.scope['root_path']}{router.prefix}/{song.id}"
    return song


@router.get("")
@needs(Access.READ)
def list_songs(catalog: CatalogDep, query: Annotated[SongQuery, Query()]) -> SongPage:
    """List or search the songs, oldest first."""
    return catalog.songs(**dict(query))


@router.get("/{id}")
@needs(Access.READ)
def get_song(catalog: CatalogDep, song_id: SongId) -> Song:
    return catalog.get(song_id)


@router.patch("/{id}")
@needs(Access.WRITE)
def update_song(catalog: CatalogDep, song_id: SongId, details: SongDetails) -> Song:
    """Change the fields given. `metadata` is replaced whole."""
    return catalog.update(song_id, **details.model_dump(exclude_unset=True))


@router.delete("/{id}", status_code=204)
@needs(Access.WRITE)
def remove_song(catalog: CatalogDep, song_id: SongId) -> None:
    catalog.remove(song_id)


@router.get("/{id}/duplicates")
@needs(Access.READ)
def get_duplicates(
    catalog: CatalogDep, song_id: SongId, options: Annotated[DuplicateOptions, Query()]
) -> Duplicates:
    """The stored songs that share audio with this one, and the shared ranges."""
    return catalog.duplicates(song_id, **dict(options))


@router.get(
    "/{id}/fingerprint",
    response_class=StreamingResponse,
    responses={
        200: {
            "content": {
                "application/json": {"example": [_EXAMPLE_ROW._asdict()]},
                "text/csv": {"example": "f1,f2,t1,dt,song_id\r\n56,84,3,12,7\r\n"},
            }
        }
    },
)
@needs(Access.READ)
def get_fingerprint(
    catalog: CatalogDep,
    song_id: SongId,
    format: Literal["json", "csv"] | None = None,
    accept: Annotated[str, Header(include_in_schema=False)] = "",
) -> StreamingResponse:
    """The song's hashes, as spectrogram indices. For CSV, pass `format` or `Accept: text/csv`."""
    batches = _batches(catalog.fingerprint(song_id))
    if format == "csv" or (format is None and "text/csv" in accept):
        return StreamingResponse(_as_csv(batches), media_type="text/csv")
    return StreamingResponse(_as_json(batches), media_type="application/json")


def _parse_metadata(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        raise InvalidInputError('metadata: Send a JSON object, such as {"year": 2024}.') from None


def _batches(rows: Iterator[HashRow]) -> Iterator[list[HashRow]]:
    while batch := list(islice(rows, _ROWS_PER_CHUNK)):
        yield batch


def _as_csv(batches: Iterable[list[HashRow]]) -> Iterator[str]:
    yield ",".join(HashRow._fields) + "\r\n"
    for batch in batches:
        yield "".join(",".join(map(str, row)) + "\r\n" for row in batch)


def _as_json(batches: Iterable[list[HashRow]]) -> Iterator[str]:
    yield "["
    for number, batch in enumerate(batches):
        items = json.dumps([row._asdict() for row in batch], separators=(",", ":"))[1:-1]
        yield f",{items}" if number else items
    yield "]"
