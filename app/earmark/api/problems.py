"""Turns every failure into an RFC 9457 problem document."""

import json
import logging
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import Field
from python_multipart.exceptions import FormParserError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from earmark import errors
from earmark.models.base import Record, describe_faults
from earmark.support.text import storable

logger = logging.getLogger(__name__)

MEDIA_TYPE = "application/problem+json"

_STATUSES = {
    errors.UnauthorizedError: 401,
    errors.ForbiddenError: 403,
    errors.SongNotFoundError: 404,
    errors.CollectionNotFoundError: 404,
    errors.KeyNotFoundError: 404,
    errors.StreamNotFoundError: 404,
    errors.PlayNotFoundError: 404,
    errors.RepeatNotFoundError: 404,
    errors.AudioNotKeptError: 404,
    errors.WebhookNotFoundError: 404,
    errors.SongConflictError: 409,
    errors.CollectionExistsError: 409,
    errors.CollectionFullError: 409,
    errors.IncompatibleCatalogError: 409,
    errors.UnreadableAudioError: 415,
    errors.AudioError: 422,
    errors.InvalidInputError: 422,
    errors.BadExportError: 422,
    errors.RateLimitError: 429,
    errors.BusyError: 503,
    errors.StorageUnavailableError: 503,
}
# The codes are spelled out, because Python's names for some statuses change between versions.
_HTTP_CODES = {
    404: "not_found",
    405: "method_not_allowed",
    408: "request_timeout",
    413: "too_large",
    416: "range_not_satisfiable",
}
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "5"}}


class Problem(Record):
    type: str = "about:blank"
    title: str = Field(examples=["Not Found"])
    status: int = Field(examples=[404])
    code: str = Field(examples=["song_not_found"])
    """Stable: programs can rely on it."""
    detail: str = Field(examples=["There is no song with id 8. List the songs to see their ids."])
    song_id: int | None = None
    """The song concerned, if there is one."""


RESPONSES: dict[int | str, dict[str, Any]] = {
    statuses: {
        "description": text,
        "content": {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}},
    }
    for statuses, text in (("4XX", "The request is at fault."), ("5XX", "The service is at fault."))
}


def problem(
    status: int,
    code: str,
    detail: str,
    *,
    headers: Mapping[str, str] | None = None,
    song_id: int | None = None,
) -> JSONResponse:
    title = HTTPStatus(status).phrase
    body = Problem(title=title, status=status, code=code, detail=storable(detail), song_id=song_id)
    return JSONResponse(body.model_dump(exclude_none=True), status, headers, MEDIA_TYPE)


def error_event(error: errors.EarmarkError) -> str:
    """Return an error as a JSON event, for a stream whose HTTP status is already sent."""
    return json.dumps({"event": "error", "code": error.code, "detail": storable(str(error))})


def status_of(error: errors.EarmarkError) -> int:
    for kind, status in _STATUSES.items():
        if isinstance(error, kind):
            return status
    return 500


def refusal(error: errors.EarmarkError) -> JSONResponse:
    """Return the problem document for an error, and log it if the service is at fault."""
    status = status_of(error)
    if status >= 500:
        logger.warning("%s", error)
    headers = _HEADERS.get(status)
    if isinstance(error, errors.RateLimitError):
        headers = {"Retry-After": str(error.retry_after)}
    song_id = getattr(error, "song_id", None)
    return problem(status, error.code, str(error), headers=headers, song_id=song_id)


def install(app: FastAPI) -> None:
    @app.exception_handler(errors.EarmarkError)
    async def refused(_: Request, error: errors.EarmarkError) -> JSONResponse:
        return refusal(error)

    @app.exception_handler(RequestValidationError)
    async def invalid(_: Request, error: RequestValidationError) -> JSONResponse:
        return problem(422, errors.InvalidInputError.code, describe_faults(error.errors()))

    @app.exception_handler(HTTPException)
    async def unserved(_: Request, error: HTTPException) -> JSONResponse:
        status = error.status_code
        hint = ". See /docs for the routes." if status in (404, 405) else ""
        code = _HTTP_CODES.get(status, "bad_request")
        return problem(status, code, error.detail + hint, headers=error.headers)

    @app.exception_handler(FormParserError)
    async def malformed(_: Request, __: FormParserError) -> JSONResponse:
        return problem(400, "bad_request", "The multipart body is malformed.")

    @app.exception_handler(ClientDisconnect)
    async def abandoned(_: Request, __: ClientDisconnect) -> JSONResponse:
        return problem(400, "bad_request", "The connection closed before the request was done.")

    @app.exception_handler(OSError)
    async def disk_failed(_: Request, error: OSError) -> JSONResponse:
        detail = f"The server cannot hold the request: {error.strerror}. Check its disk."
        return refusal(errors.StorageUnavailableError(detail))
