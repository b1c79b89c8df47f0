"""What routes are handed: the caller's collection, and uploads."""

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


class Upload(NamedTuple):
    catalog: Catalog
    """The form may name the collection, so a route that takes an upload must use this one."""
    collection: str | None
    """Its name, if the request gave one."""
    file: IO[bytes]
    filename: str | None
    fields: dict[str, Any]
    """From the form and the query string. An empty one counts as absent, as in HTML forms."""
    more_files: list[FormPart]


def _catalog(request: Request) -> Catalog:
    return catalog_for(request)


async def _catalog_in_slot(request: Request) -> AsyncIterator[Catalog]:
    lane, caller = request.app.state.lanes["bulk"], caller_of(request)
    with lane.admission(caller):
        async with lane.slot(caller):
            yield await _catalog_after_waiting(request, None)


def _upload_in(
    lane_name: str, *more_fields: str, most: int = 1
) -> Callable[[Request], AsyncIterator[Upload]]:
    """The field `file` may be given `most` times."""

    async def upload(request: Request) -> AsyncIterator[Upload]:
        lane: Lane = request.app.state.lanes[lane_name]
        caller, request.state.is_upload = caller_of(request), True
        with lane.admission(caller), ExitStack() as stack:
            form = await _received(request, ["file", *more_fields], stack, most - 1)
            given = [*request.query_params.items(), *one_each(form.fields).items()]
            fields = {field: value for field, value in given if value}
            (part, *others), name = _files(form, "file", most), fields.pop("collection", None)
            others += [x for field in more_fields for x in _files(form, field, 1)]
            # A slot is taken only once the body is in, so that slow senders hold up nobody.
            async with lane.slot(caller):
                catalog = await _catalog_after_waiting(request, name)
                yield Upload(catalog, name, part.file, part.filename, fields, others)

    return upload


async def _catalog_after_waiting(request: Request, name: str | None) -> Catalog:
    def look_up() -> Catalog:
        check_key_again(request)
        return catalog_for(request, name)

    asks_database = caller_of(request).stored or name or "collection" in request.query_params
    return await run_in_threadpool(look_up) if asks_database else look_up()


async def _received(
    request: Request, file_fields: list[str], stack: ExitStack, more_files: int
) -> Form:
    if request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        form = await read_form(request, file_fields, stack, more_files)
        return Form([part for part in form.files if not _is_only_a_name(part)], form.fields)
    spool = stack.enter_context(SpooledTemporaryFile(SPOOL_BYTES))  # noqa: SIM115
    body = UploadFile(spool)  # type: ignore[arg-type]
    async for chunk in request.stream():
        await body.write(chunk)
    return Form([FormPart("file", None, spool)])


def _is_only_a_name(part: FormPart) -> bool:
    """What curl sends where the @ was forgotten."""
    start = part.file.read(_MAX_NAME_BYTES)
    return part.is_text and len(start) < _MAX_NAME_BYTES and b"\0" not in start


def _files(form: Form, field: str, most: int) -> list[FormPart]:
    parts = [part for part in form.files if part.name == field]
    if not 1 <= len(parts) <= most:
        files = "one audio file" if most == 1 else f"1 to {most} audio files"
        raise InvalidInputError(
            f"{field}: Send {files} in this field, as in curl -F {field}=@song.mp3."
        )
    return parts


Accept = Annotated[str, Header(include_in_schema=False)]
CatalogDep = Annotated[Catalog, Depends(_catalog)]
# For long work that comes with no upload.
BulkCatalogDep = Annotated[Catalog, Depends(_catalog_in_slot)]
# Clips have a lane of their own, so that no import or scan keeps them waiting.
ClipDep = Annotated[Upload, Depends(_upload_in("clips"))]
UploadDep = Annotated[Upload, Depends(_upload_in("bulk"))]
SeriesDep = Annotated[Upload, Depends(_upload_in("bulk", most=MAX_UPLOADED_FILES))]
PairDep = Annotated[Upload, Depends(_upload_in("bulk", "other"))]
