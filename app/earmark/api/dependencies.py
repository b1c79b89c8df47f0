"""What routes are handed: the catalogue, and uploaded audio."""

from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from tempfile import SpooledTemporaryFile
from typing import IO, Annotated, Any, NamedTuple

from fastapi import Depends, Request
from starlette.datastructures import UploadFile

from earmark.api.limits import Lane
from earmark.catalog import Catalog
from earmark.errors import InvalidInputError
from earmark.models.base import Input

_SPOOL_BYTES = 2 << 20
_BINARY = {"type": "string", "format": "binary"}


class Upload(NamedTuple):
    file: IO[bytes]
    filename: str | None
    fields: dict[str, Any]
    """From the form and the query string. An empty one counts as absent, as in HTML forms."""


async def _catalog(request: Request) -> Catalog:
    catalog: Catalog = request.app.state.catalog
    return catalog


def _upload_in(lane_name: str) -> Callable[[Request], AsyncIterator[Upload]]:
    async def upload(request: Request) -> AsyncIterator[Upload]:
        # A turn is taken only once the body is in, so that slow senders hold up nobody.
        lane: Lane = request.app.state.lanes[lane_name]
        with lane.admission():
            async with _received(request) as received, lane.turn:
                yield received

    return upload


@asynccontextmanager
async def _received(request: Request) -> AsyncIterator[Upload]:
    query = {name: value for name, value in request.query_params.items() if value}
    if request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        most = request.app.state.settings.max_field_bytes
        async with request.form(max_files=8, max_fields=32, max_part_size=most) as form:
            files = form.getlist("file")
            if len(files) != 1 or not isinstance(file := files[0], UploadFile):
                raise InvalidInputError(
                    "file: Send one audio file in this field, as in curl -F file=@song.mp3."
                )
            fields = {name: await _text(x, most) for name, x in form.items() if name != "file"}
            # Browsers and curl write a quotation mark in a file's name so.
            name = file.filename and file.filename.replace("%22", '"')
            yield Upload(file.file, name, query | {k: v for k, v in fields.items() if v})
    else:
        with SpooledTemporaryFile(_SPOOL_BYTES) as spool:
            body = UploadFile(spool)  # type: ignore[arg-type]
            async for chunk in request.stream():
                await body.write(chunk)
            yield Upload(spool, None, query)


async def _text(value: str | UploadFile, most: int) -> str:
    """Some clients send JSON fields as file parts."""
    if isinstance(value, str):
        return value
    return (await value.read(most)).decode("utf-8-sig", "replace")


CatalogDep = Annotated[Catalog, Depends(_catalog)]
# Clips have a lane of their own, so that no import or scan keeps them waiting.
ClipDep = Annotated[Upload, Depends(_upload_in("clips"))]
UploadDep = Annotated[Upload, Depends(_upload_in("bulk"))]


def upload_schema(options: type[Input]) -> dict[str, Any]:
    """OpenAPI for a route that takes an `Upload`, with `options` in the form or the query."""
    fields = {
        name: _as_form_field(f) for name, f in options.model_json_schema()["properties"].items()
    }
    form = {"type": "object", "required": ["file"], "properties": {"file": _BINARY, **fields}}
    content = {
        "multipart/form-data": {"schema": form},
        "application/octet-stream": {"schema": _BINARY},
    }
    return {
        "requestBody": {"required": True, "content": content},
        "parameters": [{"name": name, "in": "query", "schema": f} for name, f in fields.items()],
    }


def _as_form_field(schema: dict[str, Any]) -> dict[str, Any]:
    """A form has no null, and holds an object as JSON text."""
    field: dict[str, Any] = schema.get("anyOf", [{}])[0] | schema
    field = {key: value for key, value in field.items() if key != "anyOf" and value is not None}
    if field["type"] == "object":
        return {
            "type": "string",
            "description": field["description"],
            "examples": ['{"year": 2024}'],
        }
    return field
