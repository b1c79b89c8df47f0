"""Middleware that gives each request an id, logs it, and counts it in the metrics."""

import logging
import re
import secrets
import time
from http import HTTPMethod

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from earmark.api import metrics
from earmark.api.problems import problem
from earmark.support.abandoning import AbandonedError
from earmark.support.logs import request_id

logger = logging.getLogger(__name__)

WARNING_HEADER = "X-Earmark-Warning"
# This is the status that nginx logs for a client that left before its reply.
_ABANDONED = 499
_GIVEN_ID = re.compile(r"[\w.-]{1,64}", re.ASCII)
_STATUSES = {"websocket.accept": 101}


def add_warning(scope: Scope, warning: str) -> None:
    """Have the reply carry a sentence of ASCII in its warning header."""
    scope["state"].setdefault("warnings", []).append(warning)


class Observe:
    """Tags, logs and counts each request, and answers an unhandled exception with a 500."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            await self._app(scope, receive, send)
            return
        scope.setdefault("state", {})
        given = Headers(scope=scope).get("x-request-id", "")
        request_id.set(own_id := given if _GIVEN_ID.fullmatch(given) else secrets.token_hex(8))
        start = time.perf_counter()
        status = 0

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if not status:
                status = message.get("status", _STATUSES.get(message["type"], 403))
                message.setdefault("headers", [])
                MutableHeaders(scope=message)["X-Request-ID"] = own_id
                if warnings := scope["state"].get("warnings"):
                    MutableHeaders(scope=message)[WARNING_HEADER] = " ".join(warnings)
            await send(message)

        try:
            await self._app(scope, receive, send_with_id)
        except AbandonedError:
            status = status or _ABANDONED
        except Exception:
            if status:
                raise
            logger.exception("The request failed.")
            detail = f"Earmark failed. The server's log has the details, under {own_id}."
            await problem(500, "internal_error", detail)(scope, receive, send_with_id)
        finally:
            _record(scope, status, time.perf_counter() - start)


def _record(scope: Scope, status: int, seconds: float) -> None:
    # Labels come from a fixed set, or strangers could make the metrics grow without end.
    method = scope.get("method", "GET")
    route = getattr(scope.get("route"), "path", "other")
    metrics.requests.labels(
        method if method in HTTPMethod.__members__ else "other", route, status
    ).inc()
    metrics.request_seconds.labels(route).observe(seconds)
    fields = {
        "method": method,
        "path": scope["path"],
        "status": status,
        "seconds": round(seconds, 4),
        "key_id": getattr(scope["state"].get("caller"), "key_id", None),
    }
    logger.info("request", extra={"fields": fields})
