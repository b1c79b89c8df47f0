"""The routes that scan a long recording for stored songs."""

from collections.abc import Generator
from contextlib import closing
from typing import Literal, get_args

from fastapi import APIRouter, Request, Response
from fastapi.responses import JSONResponse, PlainTextResponse

from earmark.api.callers import Access, Work, caller_of, needs
from earmark.api.dependencies import Accept, UploadDep
from earmark.api.events import NDJSON, reply_with
from earmark.api.openapi import TEXT, one_of, upload_schema
from earmark.models.scans import LoggedScanOptions, Scan, ScanDoneEvent, ScanEvent, TextFormat
from earmark.scanning.formats import formatted

router = APIRouter(prefix="/v1", tags=["recognition"])

_TEXTS = {"text/csv": {"schema": TEXT}, "text/plain": {"schema": TEXT}}


class ScanFields(LoggedScanOptions):
    format: Literal["json", TextFormat] = "json"
    """A generated client expects JSON here, and gets text from `/v1/scan/{format}`."""
    texts: bool = False
    """Whether the event `done` is to have the scan in every other format too."""


@router.post(
    "/scan",
    response_model=Scan,
    responses={200: {"content": {NDJSON: {"schema": one_of(ScanEvent)}, **_TEXTS}}},
    openapi_extra=upload_schema(ScanFields),
)
@needs(Access.READ, Work.BULK)
async def scan(request: Request, upload: UploadDep, accept: Accept = "") -> Response:
    """Find every play of every stored song in a recording.

    With `Accept: application/x-ndjson`, the reply is a line for each `progress` and `segment` event
    as it happens, and then `done` with the whole result, or `error`.
    """

    def present(done: ScanDoneEvent) -> Response:
        format = "csv" if "text/csv" in accept else fields.format
        if format == "json":
            return JSONResponse(done.result.model_dump(mode="json"))
        kind = "text/csv" if format == "csv" else "text/plain"
        return PlainTextResponse(formatted(done, format, upload.filename), media_type=kind)

    fields = ScanFields.checked(upload.fields)
    if fields.stream_id is not None:
        caller_of(request).require(Access.WRITE)
    events = upload.catalog.scan_events(
        upload.file, **fields.model_dump(exclude={"format", "texts"})
    )
    if fields.texts:
        events = _with_texts(events, upload.filename)
    return await reply_with(request, events, ScanDoneEvent, present)


@router.post(
    "/scan/{format}",
    response_class=PlainTextResponse,
    responses={200: {"content": _TEXTS}},
    openapi_extra=upload_schema(LoggedScanOptions),
)
@needs(Access.READ, Work.BULK)
async def scan_as_text(request: Request, upload: UploadDep, format: TextFormat) -> Response:
    """Scan a recording, and return CSV, labels for Audacity, or a track list."""
    return await scan(request, upload._replace(fields=upload.fields | {"format": format}))


def _with_texts(events: Generator[ScanEvent], file_name: str | None) -> Generator[ScanEvent]:
    """Pass the events on, and add the scan in every text format to the event `done`."""
    with closing(events):
        for event in events:
            if event.event != "done":
                yield event
                continue
            texts = {format: formatted(event, format, file_name) for format in get_args(TextFormat)}
            yield event.model_copy(update={"texts": texts})
