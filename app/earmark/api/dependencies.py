"""The FastAPI dependencies that give a route the caller's collection and its uploaded files."""

from collections.abc import AsyncIterator, Callable
from contextlib import ExitStack
from tempfile import SpooledTemporaryFile
from typing import IO, Annotated, Any, NamedTuple

from fastapi import Depends, Header, Request
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile

from earmark.api.callers import Work, caller_of, catalog_for, check_key_again, needs_of
from earmark.api.field_names import check_names, names_of, one_each
from earmark.api.forms import SPOOL_BYTES, Form, FormPart, read_form
from earmark.api.lanes import PlaceDep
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


async def _catalog(request: Request, place: PlaceDep) -> Catalog:
    """Wait for a slot in the route's lane, and return the caller's collection."""
    await place.run_from_here()
    return await _catalog_after_waiting(request, None)


def _upload(*more_fields: str, most: int = 1) -> Callable[..., AsyncIterator[Upload]]:
    """Make a dependency that receives an upload, and then waits for a slot in the route's lane.

    The field `file` may be given up to `most` times, and each of `more_fields` takes one file.
    """

    async def upload(request: Request, place: PlaceDep) -> AsyncIterator[Upload]:
        request.state.is_upload = True
        with ExitStack() as stack:
            form = await _received(request, ["file", *more_fields], stack, most - 1)
            form_fields = one_each(form.fields)
            check_names(request, form_fields, names_of(request.scope["route"]))
            given = [*request.query_params.items(), *form_fields.items()]
            fields = {field: value for field, value in given if value}
            part, *others = _files(form, "file", most)
            name = fields.pop("collection", None)
            others += [other for field in more_fields for other in _files(form, field, 1)]
            # A slot is taken only once the body is in, so that slow senders hold up nobody.
            await place.run_from_here()
            catalog = await _catalog_after_waiting(request, name)
            yield Upload(catalog, name, part.file, part.filename, fields, others)

    return upload


async def _catalog_after_waiting(request: Request, name: str | None) -> Catalog:
    """Return the caller's collection, unless the key was revoked or expired during the wait."""

    def look_up() -> Catalog:
        if needs_of(request.scope["route"]).work is not Work.QUICK:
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
UploadDep = Annotated[Upload, Depends(_upload())]
SeriesDep = Annotated[Upload, Depends(_upload(most=MAX_UPLOADED_FILES))]
PairDep = Annotated[Upload, Depends(_upload("other"))]
