"""The routes that add, read, edit and remove songs."""

import json
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Path, Query, Request, Response
from fastapi.responses import StreamingResponse

from earmark.api.callers import Access, Work, catalog_for, needs
from earmark.api.dependencies import Accept, CatalogDep, UploadDep
from earmark.api.observe import WARNING_HEADER, add_warning
from earmark.api.openapi import TEXT, upload_schema
from earmark.errors import InvalidInputError
from earmark.models.base import AudioOptions
from earmark.models.collections import CollectionChoice
from earmark.models.duplicates import DuplicateOptions, Duplicates
from earmark.models.songs import HashRow, Song, SongDetails, SongPage, SongQuery, ignored_fields

router = APIRouter(prefix="/v1/songs", tags=["songs"])

SongId = Annotated[int, Path(alias="id", examples=[1])]

_ROWS_PER_CHUNK = 5000
_HASH = {
    "title": "Hash",
    "type": "object",
    "properties": {name: {"type": "integer"} for name in HashRow._fields},
    "required": list(HashRow._fields),
}
_HASHES_AS_JSON = {"application/json": {"schema": {"type": "array", "items": _HASH}}}
_HASHES_AS_CSV = {
    "text/csv": {"schema": TEXT, "example": "f1,f2,t1,dt,song_id\r\n56,84,3,12,7\r\n"}
}


class NewSong(AudioOptions, SongDetails):
    pass


class SongEdit(CollectionChoice, SongDetails):
    """Leave a field out to keep it; null clears it. `collection` says where the song is."""


@router.post(
    "",
    status_code=201,
    responses={
        200: {
            "model": Song,
            "description": "These very bytes were stored before.",
            "headers": {
                WARNING_HEADER: {"description": "Which fields were not changed.", "schema": TEXT}
            },
        }
    },
    openapi_extra=upload_schema(NewSong),
)
@needs(Access.WRITE, Work.BULK)
def add_song(upload: UploadDep, request: Request, response: Response) -> Song:
    """Index a song. Sending the same bytes again changes nothing, so a retry is safe.

    Title, artist and album default to the file's tags, and the title then to its name.
    """
    fields = dict(upload.fields)
    if "metadata" in fields:
        fields["metadata"] = _parse_metadata(fields["metadata"])
    details = dict(NewSong.checked(fields))
    song, created = upload.catalog.get_or_add(upload.file, filename=upload.filename, **details)
    if not created and (warning := ignored_fields(details, song)):
        add_warning(request.scope, warning)
    response.status_code = 201 if created else 200
    where = "" if upload.collection is None else f"?collection={upload.collection}"
    response.headers["Location"] = f"{request.scope['root_path']}{router.prefix}/{song.id}{where}"
    return song


@router.get("")
@needs(Access.READ, Work.QUICK)
def list_songs(catalog: CatalogDep, query: Annotated[SongQuery, Query()]) -> SongPage:
    """List or search the songs."""
    return catalog.songs(**dict(query))


@router.get("/{id}")
@needs(Access.READ, Work.QUICK)
def get_song(catalog: CatalogDep, song_id: SongId) -> Song:
    return catalog.get(song_id)


@router.patch("/{id}")
@needs(Access.WRITE, Work.QUICK)
def update_song(request: Request, song_id: SongId, edit: SongEdit) -> Song:
    """Change the fields given. `metadata` is replaced whole."""
    fields = edit.model_dump(exclude_unset=True, exclude={"collection"})
    return catalog_for(request, edit.collection).update(song_id, **fields)


@router.put("/{id}/audio", openapi_extra=upload_schema(AudioOptions))
@needs(Access.WRITE, Work.BULK)
def replace_audio(upload: UploadDep, song_id: SongId) -> Song:
    """Give the song other audio. It keeps its id and fields, and is never missing meanwhile."""
    options = AudioOptions.checked(upload.fields)
    return upload.catalog.replace_audio(
        song_id, upload.file, filename=upload.filename, **dict(options)
    )


@router.delete("/{id}", status_code=204)
@needs(Access.WRITE, Work.REPORT)  # It may have many contested plays to count anew.
def remove_song(catalog: CatalogDep, song_id: SongId) -> None:
    catalog.remove(song_id)


@router.get("/{id}/duplicates")
@needs(Access.READ, Work.BULK)
def get_duplicates(
    catalog: CatalogDep, song_id: SongId, options: Annotated[DuplicateOptions, Query()]
) -> Duplicates:
    """Find the stored songs that share audio with this one, and the shared ranges."""
    return catalog.duplicates(song_id, **dict(options))


@router.get(
    "/{id}/fingerprint",
    response_class=StreamingResponse,
    responses={200: {"content": _HASHES_AS_JSON | _HASHES_AS_CSV}},
)
@needs(Access.READ, Work.REPORT)
def get_fingerprint(
    catalog: CatalogDep,
    song_id: SongId,
    format: Literal["json", "csv"] | None = None,
    accept: Accept = "",
) -> StreamingResponse:
    """Get the song's hashes as spectrogram indices.

    For CSV, pass `format` or `Accept: text/csv`.
    """
    batches = _batches(catalog.fingerprint(song_id))
    if format == "csv" or (format is None and "text/csv" in accept):
        return StreamingResponse(_as_csv(batches), media_type="text/csv")
    return StreamingResponse(_as_json(batches), media_type="application/json")


@router.get(
    "/{id}/fingerprint/csv",
    response_class=StreamingResponse,
    responses={200: {"content": _HASHES_AS_CSV}},
)
@needs(Access.READ, Work.REPORT)
def get_fingerprint_as_csv(catalog: CatalogDep, song_id: SongId) -> StreamingResponse:
    """Get the song's hashes as CSV, for generated clients, which expect one format per route."""
    return get_fingerprint(catalog, song_id, "csv")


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
