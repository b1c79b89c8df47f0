"""The FastAPI dependencies that give a route the caller's collection and its uploaded files."""

from collections.abc import AsyncIterator, Callable
from contextlib import ExitStack
from tempfile import SpooledTemporaryFile
from typing import IO, Annotated, Any, NamedTuple

from fastapi import Depends, Header, Request
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile

from earmark.api.callers import caller_of, catalog_for, check_key_again
from earmark.api.forms import SPOOL_BYTES, Form, FormPart, read_form
from earmark.api.lanes import Lane
from earmark.api.single_values import one_each
from earmark.catalog import Catalog
from earmark.errors import InvalidInputError
from earmark.models.repeats import MAX_UPLOADED_FILES

_MAX_NAME_BYTES = 1024
"""A text part of this size or more is taken for audio, not for a file's name."""


class Upload(NamedTuple):
    catalog: Catalog
    """The form may name the collection, so a route that takes an upload must use this one."""
    collection: str | None
    """The collection's name, if the request gave one."""
    file: IO[bytes]
    filename: str | None
    fields: dict[str, Any]
    """The form's and the query string's fields. Empty ones count as absent, as in HTML forms."""
    more_files: list[FormPart]


def _catalog(request: Request) -> Catalog:
    return catalog_for(request)


async def _catalog_in_slot(request: Request) -> AsyncIterator[Catalog]:
    """Wait for a slot in the bulk lane, and hold it while the route uses the collection."""
    lane = request.app.state.lanes["bulk"]
    caller = caller_of(request)
    with lane.admission(caller):
        async with lane.slot(caller):
            yield await _catalog_after_waiting(request, None)


def _upload_in(
    lane_name: str, *more_fields: str, most: int = 1
) -> Callable[[Request], AsyncIterator[Upload]]:
    """Make a dependency that receives an upload, and then holds a slot in the named lane.

    The field `file` may be given up to `most` times, and each of `more_fields` takes one file.
    """

    async def upload(request: Request) -> AsyncIterator[Upload]:
        lane: Lane = request.app.state.lanes[lane_name]
        caller = caller_of(request)
        request.state.is_upload = True
        with lane.admission(caller), ExitStack() as stack:
            form = await _received(request, ["file", *more_fields], stack, most - 1)
            given = [*request.query_params.items(), *one_each(form.fields).items()]
            fields = {field: value for field, value in given if value}
            part, *others = _files(form, "file", most)
            name = fields.pop("collection", None)
            others += [other for field in more_fields for other in _files(form, field, 1)]
            # A slot is taken only once the body is in, so that slow senders hold up nobody.
            async with lane.slot(caller):
                catalog = await _catalog_after_waiting(request, name)
                yield Upload(catalog, name, part.file, part.filename, fields, others)

    return upload


async def _catalog_after_waiting(request: Request, name: str | None) -> Catalog:
    """Return the caller's collection, unless the key was revoked or expired during the wait."""

    def look_up() -> Catalog:
        check_key_again(request)
        return catalog_for(request, name)

    asks_database = caller_of(request).stored or name or "collection" in request.query_params
    return await run_in_threadpool(look_up) if asks_database else look_up()


async def _received(
    request: Request, file_fields: list[str], stack: ExitStack, more_files: int
) -> Form:
    """Read the body as a form. A raw body becomes a form whose only part is `file`."""
    if request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        form = await read_form(request, file_fields, stack, more_files)
        return Form([part for part in form.files if not _is_only_a_name(part)], form.fields)
    spool = stack.enter_context(SpooledTemporaryFile(SPOOL_BYTES))  # noqa: SIM115
    body = UploadFile(spool)  # type: ignore[arg-type]
    async for chunk in request.stream():
        await body.write(chunk)
    return Form([FormPart("file", None, spool)])


def _is_only_a_name(part: FormPart) -> bool:
    """Tell whether a part holds just a file's name, as curl sends when the @ is forgotten."""
    start = part.file.read(_MAX_NAME_BYTES)
    return part.is_text and len(start) < _MAX_NAME_BYTES and b"\0" not in start


def _files(form: Form, field: str, most: int) -> list[FormPart]:
    """Return the files sent in `field`, and raise unless there are from 1 to `most`."""
    parts = [part for part in form.files if part.name == field]
    if not 1 <= len(parts) <= most:
        files = "one audio file" if most == 1 else f"1 to {most} audio files"
        raise InvalidInputError(
            f"{field}: Send {files} in this field, as in curl -F {field}=@song.mp3."
        )
    return parts


Accept = Annotated[str, Header(include_in_schema=False)]
CatalogDep = Annotated[Catalog, Depends(_catalog)]
# Long work that comes with no upload must wait for a slot too.
BulkCatalogDep = Annotated[Catalog, Depends(_catalog_in_slot)]
# Clips have a lane of their own, so that no import or scan keeps them waiting.
ClipDep = Annotated[Upload, Depends(_upload_in("clips"))]
UploadDep = Annotated[Upload, Depends(_upload_in("bulk"))]
SeriesDep = Annotated[Upload, Depends(_upload_in("bulk", most=MAX_UPLOADED_FILES))]
PairDep = Annotated[Upload, Depends(_upload_in("bulk", "other"))]
