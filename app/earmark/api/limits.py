"""Middleware that limits the size of a request's body, and stalls in the body or the reply."""

import asyncio
from contextlib import suppress

from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from earmark.settings import Settings

IDLE_SECONDS = 60
"""How long a client may send or read nothing before it loses its place to others."""


class BodyLimit:
    """Refuses a body that is too large, whether or not it declares its length, or that stalls."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        self._settings = settings

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        declared = int(Headers(scope=scope).get("content-length", 0))
        received = 0
        complete = False

        async def receive_within_limit() -> Message:
            nonlocal received, complete
            if complete:
                return await receive()
            self._check(scope, declared)
            try:
                async with asyncio.timeout(IDLE_SECONDS):
                    message = await receive()
            except TimeoutError:
                raise HTTPException(
                    408, f"No more of the body came for {IDLE_SECONDS} s."
                ) from None
            received = received + len(message.get("body", b""))
            complete = not message.get("more_body")
            self._check(scope, received)
            return message

        await self._app(scope, receive_within_limit, send)

    def _check(self, scope: Scope, size: int) -> None:
        max_mb = self._settings.max_upload_mb
        setting = "EARMARK_MAX_UPLOAD_MB"
        # Audio goes to a temporary file, but JSON is held in memory.
        if not scope["state"].get("is_upload") and self._settings.max_field_bytes < max_mb * 2**20:
            max_mb = self._settings.max_field_bytes / 2**20
            setting = "EARMARK_MAX_METADATA_KB"
        if size > max_mb * 2**20:
            raise HTTPException(
                413, f"The request body is over {max_mb:.3g} MB. Send less, or raise {setting}."
            )


class ReplyLimit:
    """Gives up on a client that has stopped reading, as it would hold its slot for ever."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_in_time(message: Message) -> None:
            try:
                async with asyncio.timeout(IDLE_SECONDS):
                    await send(message)
            except TimeoutError:
                raise _UnreadError from None

        # The server closes a connection whose reply is left unfinished.
        with suppress(_UnreadError):
            await self._app(scope, receive, send_in_time)


class _UnreadError(Exception):
    """The client has stopped reading the reply."""
