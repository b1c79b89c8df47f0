"""Middleware that answers a HEAD request as the GET of the same address, without the body."""

from starlette.types import ASGIApp, Message, Receive, Scope, Send


class HeadAsGet:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") != "HEAD":
            await self._app(scope, receive, send)
            return

        async def send_only_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                # The server reads the method again, to know that no body is due.
                scope["method"] = "HEAD"
                await send(message)
                # With the reply ended, a route that streams sees its client go, and stops.
                await send({"type": "http.response.body"})

        scope["method"] = "GET"
        try:
            await self._app(scope, receive, send_only_headers)
        finally:
            scope["method"] = "HEAD"
