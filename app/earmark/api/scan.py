"""Scanning a long recording."""

from collections.abc import AsyncGenerator, Generator
from contextlib import aclosing
from typing import Literal

import anyio
from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import JSONResponse, PlainTextResponse, StreamingResponse
from starlette.requests import ClientDisconnect
from starlette.types import Receive, Scope, Send

from earmark.api.callers import Access, needs
from earmark.api.dependencies import Accept, UploadDep
from earmark.api.openapi import TEXT, one_of, upload_schema
from earmark.api.problems import error_event
from earmark.errors import EarmarkError
from earmark.models.scans import Scan, ScanDoneEvent, ScanEvent, ScanOptions
from earmark.scanning.formats import as_audacity_labels, as_csv

router = APIRouter(prefix="/v1", tags=["recognition"])

NDJSON = "application/x-ndjson"
_TEXTS = {"text/csv": {"schema": TEXT}, "text/plain": {"schema": TEXT}}


class ScanFields(ScanOptions):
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
    fields = ScanFields.checked(upload.fields)
    events = _in_threads(
        upload.catalog.scan_events(upload.file, **fields.model_dump(exclude={"format"}))
    )
    # Before the reply begins, so that a file which is not audio gets its 4xx.
    event = await anext(events)
    if NDJSON in accept:
        return _EventLines(event, events)
    async with aclosing(events):
        while not isinstance(event, ScanDoneEvent):
            if await request.is_disconnected():
                raise ClientDisconnect
            event = await anext(events)
    if fields.format == "csv" or "text/csv" in accept:
        return PlainTextResponse(as_csv(event.segments), media_type="text/csv")
    if fields.format == "audacity":
        return PlainTextResponse(as_audacity_labels(event.segments))
    return JSONResponse(event.result.model_dump(mode="json"))


@router.post(
    "/scan/{format}",
    response_class=PlainTextResponse,
    responses={200: {"content": _TEXTS}},
    openapi_extra=upload_schema(ScanOptions),
)
@needs(Access.READ)
async def scan_as_text(
    request: Request, upload: UploadDep, format: Literal["csv", "audacity"]
) -> Response:
    """A scan as CSV, or as labels for Audacity."""
    return await scan(request, upload._replace(fields=upload.fields | {"format": format}))


async def _in_threads(events: Generator[ScanEvent]) -> AsyncGenerator[ScanEvent]:
    try:
        while event := await run_in_threadpool(next, events, None):
            yield event
    finally:
        with anyio.CancelScope(shield=True):
            await run_in_threadpool(events.close)


class _EventLines(StreamingResponse):
    """It stops the work when the client goes away, which Starlette leaves to garbage collection."""

    def __init__(self, first: ScanEvent, rest: AsyncGenerator[ScanEvent]) -> None:
        self._rest = rest
        super().__init__(self._lines(first), media_type=NDJSON)

    async def _lines(self, first: ScanEvent) -> AsyncGenerator[str]:
        yield first.model_dump_json() + "\n"
        try:
            async for event in self._rest:
                yield event.model_dump_json() + "\n"
        except EarmarkError as error:
            yield error_event(error) + "\n"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async with aclosing(self._rest):
            await super().__call__(scope, receive, send)
