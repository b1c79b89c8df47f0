"""Turns long work that yields events into a reply: a JSON line for each, or only the result."""

from collections.abc import AsyncGenerator, Callable, Generator
from contextlib import aclosing
from typing import TypeVar

import anyio
from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse
from starlette.types import Receive, Scope, Send

from earmark.api.problems import error_event
from earmark.errors import EarmarkError
from earmark.models.base import Record
from earmark.support.abandoning import stop_if_abandoned

NDJSON = "application/x-ndjson"

Last = TypeVar("Last", bound=Record)


async def reply_with(
    request: Request, work: Generator[Record], last: type[Last], present: Callable[[Last], Response]
) -> Response:
    """Stream the work's events if the client accepts NDJSON, or else `present` the `last` one.

    The work stops if the client goes away.
    """
    events = _in_threads(work)
    # Take the first event before the reply begins, so that a file which is not audio gets its 4xx.
    event = await anext(events)
    if NDJSON in request.headers.get("accept", ""):
        return _EventLines(event, events)
    async with aclosing(events):
        while not isinstance(event, last):
            stop_if_abandoned()
            event = await anext(events)
    return await run_in_threadpool(present, event)


async def _in_threads(events: Generator[Record]) -> AsyncGenerator[Record]:
    """Advance a blocking generator in the thread pool, and close it even when cancelled."""
    try:
        while event := await run_in_threadpool(next, events, None):
            yield event
    finally:
        with anyio.CancelScope(shield=True):
            await run_in_threadpool(events.close)


class _EventLines(StreamingResponse):
    """An NDJSON reply that stops the work when the client goes away.

    Starlette would leave that to garbage collection.
    """

    def __init__(self, first: Record, rest: AsyncGenerator[Record]) -> None:
        self._rest = rest
        super().__init__(self._lines(first), media_type=NDJSON)

    async def _lines(self, first: Record) -> AsyncGenerator[str]:
        yield first.model_dump_json() + "\n"
        try:
            async for event in self._rest:
                yield event.model_dump_json() + "\n"
        except EarmarkError as error:
            yield error_event(error) + "\n"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async with aclosing(self._rest):
            await super().__call__(scope, receive, send)
