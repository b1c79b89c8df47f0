"""The routes for a collection as a whole: its size, access, export, import and check."""

from collections.abc import Iterator
from functools import partial
from tempfile import TemporaryFile
from typing import IO, Annotated

from fastapi import APIRouter, Depends, Query, Request
from fastapi.responses import StreamingResponse

from earmark.api.callers import Access, Work, caller_of, needs
from earmark.api.dependencies import CatalogDep, UploadDep
from earmark.api.openapi import BINARY, BYTES, upload_schema
from earmark.models.keys import Grant
from earmark.models.maintenance import (
    SONG_COUNT_HEADER,
    CheckOptions,
    CheckReport,
    ExportOptions,
    ImportOptions,
    ImportReport,
    Stats,
)

router = APIRouter(prefix="/v1", tags=["catalogue"])

_PIECE_BYTES = 1 << 20


@router.get("/stats")
@needs(Access.READ, Work.QUICK)
def get_stats(catalog: CatalogDep) -> Stats:
    """Get the collection's size and fingerprint parameters."""
    return catalog.stats()


@router.get("/access")
@needs(Access.READ, Work.QUICK)
def get_access(request: Request, catalog: CatalogDep) -> Grant:
    """Get what the caller's key may do, and in which collection."""
    caller = caller_of(request)
    kind = caller.stored.record.access if caller.stored else "read"
    return Grant(
        collection=request.query_params.get("collection") or caller.collection,
        access="admin" if Access.ADMIN in caller.access else kind,
        parallel_adds=catalog.parallel_adds(),
    )


def _temporary_file() -> Iterator[IO[bytes]]:
    with TemporaryFile() as file:
        yield file


@router.get(
    "/export",
    response_class=StreamingResponse,
    responses={200: {"content": {BYTES: {"schema": BINARY}}}},
)
@needs(Access.WRITE, Work.BULK)
def export_songs(
    request: Request,
    catalog: CatalogDep,
    options: Annotated[ExportOptions, Query()],
    file: Annotated[IO[bytes], Depends(_temporary_file)],
) -> StreamingResponse:
    """Export a snapshot of the collection, as a file for `earmark import`."""
    if options.all_collections:
        caller_of(request).require(Access.ADMIN)
    # Write to a file first, so that a slow reader does not hold the database's snapshot.
    count = catalog.export_to(file, **dict(options))
    headers = {"Content-Length": str(file.tell()), SONG_COUNT_HEADER: str(count)}
    file.seek(0)
    return StreamingResponse(iter(partial(file.read, _PIECE_BYTES), b""), 200, headers, BYTES)


@router.post("/import", openapi_extra=upload_schema(ImportOptions))
@needs(Access.ADMIN, Work.BULK)  # The file chooses song ids, which all collections draw from.
def import_songs(upload: UploadDep) -> ImportReport:
    """Add an export's songs. A bad file changes nothing."""
    return upload.catalog.import_from(upload.file, **dict(ImportOptions.checked(upload.fields)))


@router.post("/check")
@needs(Access.WRITE, Work.BULK)
def check_index(catalog: CatalogDep, options: Annotated[CheckOptions, Query()]) -> CheckReport:
    """Read the collection's whole index, and compare it with the database."""
    return catalog.check(**dict(options))
