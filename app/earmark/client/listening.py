"""The client's end of the listening socket."""

import threading
from collections.abc import Generator, Iterable
from contextlib import ExitStack, suppress
from typing import Any

from pydantic import TypeAdapter
from websockets.exceptions import ConnectionClosed, InvalidStatus, WebSocketException
from websockets.sync.client import ClientConnection, connect

from earmark.client.connection import CONNECT_SECONDS, Connection, Patience, event_of, unreachable
from earmark.errors import EarmarkError
from earmark.models.scans import ListenEvent, ListenOptions

_EVENT = TypeAdapter[ListenEvent](ListenEvent)
# Well under what the server takes in one message.
_MESSAGE_BYTES = 1 << 20


def events_of(
    server: Connection, pieces: Iterable[bytes], options: ListenOptions
) -> Generator[ListenEvent]:
    """Yield the socket's events, while a thread sends the pieces, which may be slow to come."""
    failures: list[Exception] = []
    try:
        with ExitStack() as stack:
            socket = _connect(server, dict(options), stack)
            threading.Thread(target=_send, args=(socket, pieces, failures), daemon=True).start()
            for message in socket:
                yield event_of(_EVENT, message)
    except EarmarkError as error:
        raise failures[0] if failures else error from None
    except (OSError, WebSocketException) as error:
        raise failures[0] if failures else unreachable(error) from error
    if failures:  # Only now, so that what was playing has ended.
        raise failures[0]


def _connect(server: Connection, options: dict[str, Any], stack: ExitStack) -> ClientConnection:
    request = server.http.build_request("GET", "/v1/listen", params=server.query(options))
    address = request.url.copy_with(scheme=request.url.scheme.replace("http", "ws"))
    key = {name: value for name, value in request.headers.items() if name == "authorization"}
    patience = Patience(server.retry_seconds)
    while True:
        try:
            return stack.enter_context(
                connect(str(address), additional_headers=key, open_timeout=CONNECT_SECONDS)
            )
        except InvalidStatus as refusal:
            reply = refusal.response
            retry_after = reply.headers.get("retry-after")
            patience.wait_or_raise(reply.status_code, retry_after, bytes(reply.body or b""))


def _send(socket: ClientConnection, pieces: Iterable[bytes], failures: list[Exception]) -> None:
    try:
        for piece in pieces:
            for start in range(0, len(piece), _MESSAGE_BYTES):
                socket.send(piece[start : start + _MESSAGE_BYTES])
    except ConnectionClosed:
        return
    except Exception as error:  # The caller's own, from its iterable.
        failures.append(error)
    with suppress(ConnectionClosed):
        socket.send("end")
