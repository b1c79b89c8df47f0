"""Scanning a long recording."""

from typing import Literal

from fastapi import APIRouter, Request, Response
from fastapi.responses import JSONResponse, PlainTextResponse

from earmark.api.callers import Access, caller_of, needs
from earmark.api.dependencies import Accept, UploadDep
from earmark.api.events import NDJSON, reply_with
from earmark.api.openapi import TEXT, one_of, upload_schema
from earmark.models.scans import LoggedScanOptions, Scan, ScanDoneEvent, ScanEvent
from earmark.scanning.formats import as_audacity_labels, as_csv

router = APIRouter(prefix="/v1", tags=["recognition"])

_TEXTS = {"text/csv": {"schema": TEXT}, "text/plain": {"schema": TEXT}}


class ScanFields(LoggedScanOptions):
    format: Literal["json", "csv", "audacity"] = "json"
    """A generated client expects JSON here, and gets text from `/v1/scan/{format}`."""


@router.post(
    "/scan",
    response_model=Scan,
    responses={200: {"content": {NDJSON: {"schema": one_of(ScanEvent)}, **_TEXTS}}},
    openapi_extra=upload_schema(ScanFields),
)
@needs(Access.READ)
async def scan(request: Request, upload: UploadDep, accept: Accept = "") -> Response:
    """Find every play of every stored song in a recording.

    With `Accept: application/x-ndjson`, the reply is a line for each `progress` and `segment` event
    as it happens, and then `done` with the whole result, or `error`.
    """

    def present(done: ScanDoneEvent) -> Response:
        if fields.format == "csv" or "text/csv" in accept:
            return PlainTextResponse(as_csv(done.segments), media_type="text/csv")
        if fields.format == "audacity":
            return PlainTextResponse(as_audacity_labels(done.segments))
        return JSONResponse(done.result.model_dump(mode="json"))

    fields = ScanFields.checked(upload.fields)
    if fields.stream_id is not None:
        caller_of(request).require(Access.WRITE)
    events = upload.catalog.scan_events(upload.file, **fields.model_dump(exclude={"format"}))
    return await reply_with(request, events, ScanDoneEvent, present)


@router.post(
    "/scan/{format}",
    response_class=PlainTextResponse,
    responses={200: {"content": _TEXTS}},
    openapi_extra=upload_schema(LoggedScanOptions),
)
@needs(Access.READ)
async def scan_as_text(
    request: Request, upload: UploadDep, format: Literal["csv", "audacity"]
) -> Response:
    """A scan as CSV, or as labels for Audacity."""
    return await scan(request, upload._replace(fields=upload.fields | {"format": format}))
