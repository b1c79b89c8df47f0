"""The WebSocket route that names the songs in a live stream."""

import asyncio
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from typing import Annotated

import anyio
from fastapi import APIRouter, Query, Response, WebSocket, WebSocketDisconnect, status
from fastapi.concurrency import run_in_threadpool
from starlette.websockets import WebSocketState

from earmark.api.access import SUBPROTOCOL
from earmark.api.backlog import Backlog
from earmark.api.callers import Access, Work, caller_of, catalog_for, check_key_again, needs
from earmark.api.field_names import check_names, one_each
from earmark.api.limits import IDLE_SECONDS
from earmark.api.openapi import one_of
from earmark.api.problems import error_event, problem
from earmark.catalog import Catalog
from earmark.errors import (
    EarmarkError,
    InternalError,
    InvalidInputError,
    StorageUnavailableError,
    UnauthorizedError,
)
from earmark.models.scans import ListenEvent, ListenOptions

router = APIRouter(prefix="/v1", tags=["recognition"])

_KEY_CHECK_SECONDS = 0.5
"""How often an open socket's key is checked, so that revoking it takes effect within a second."""
_EVENTS = {
    "description": "The socket is open. Each text message is one of these.",
    "content": {"application/json": {"schema": one_of(ListenEvent)}},
}


@router.websocket("/listen")
@needs(Access.IDENTIFY, Work.SOCKET)
async def listen(socket: WebSocket) -> None:
    check_names(socket, socket.query_params, ListenOptions.names())
    with socket.app.state.lanes[Work.SOCKET].admission(caller_of(socket)):
        catalog = await run_in_threadpool(catalog_for, socket)
        await socket.accept(SUBPROTOCOL if SUBPROTOCOL in socket.scope["subprotocols"] else None)
        await _converse(socket, catalog)


@router.get(
    "/listen", name="listen", status_code=101, response_class=Response, responses={101: _EVENTS}
)
@needs(Access.IDENTIFY, Work.QUICK)
def _listen_without_a_socket(_: Annotated[ListenOptions, Query()]) -> Response:
    """A WebSocket that names the songs in a live stream.

    Send the audio as binary messages, and then the text `end`. It is a container's consecutive
    bytes, or raw samples if `format` and `rate` are given. A failure comes as an `error` event
    with `code` and `detail`. A browser sends its key as the subprotocol `earmark.key.` and the key
    in base64url, beside the subprotocol `earmark`.
    """
    detail = "This route is a WebSocket. Connect with one, and have any proxy pass it on."
    return problem(426, "upgrade_required", detail, headers={"Upgrade": "websocket"})


async def _converse(socket: WebSocket, catalog: Catalog) -> None:
    """Receive audio and send events, until the audio ends, the search fails or the client goes."""
    backlog = Backlog(socket.app.state.settings.max_upload_mb * 2**20)
    receiving = asyncio.create_task(_receive(socket, backlog))
    watching = asyncio.create_task(_watch_key(socket, backlog))
    with _until_disconnected(socket), closing(backlog):
        try:
            options = ListenOptions.checked(one_each(socket.query_params.multi_items()))
            # The search lasts as long as the socket, so it takes no thread from the requests' pool.
            await anyio.to_thread.run_sync(
                _listen, socket, backlog, catalog, options, limiter=anyio.CapacityLimiter(1)
            )
            if receiving.done():
                receiving.result()
            await socket.close()
        except EarmarkError as error:
            await socket.send_text(error_event(error))
            await socket.close(_close_code(error))
        finally:
            receiving.cancel()
            watching.cancel()


async def _watch_key(socket: WebSocket, backlog: Backlog) -> None:
    """End the search with an error as soon as the caller's stored key is revoked or expires."""
    while caller_of(socket).stored:
        await asyncio.sleep(_KEY_CHECK_SECONDS)
        try:
            await run_in_threadpool(check_key_again, socket)
        except StorageUnavailableError:  # The search fails too, and says so.
            continue
        except UnauthorizedError as error:
            backlog.close(error)
            return


@contextmanager
def _until_disconnected(socket: WebSocket) -> Iterator[None]:
    """Suppress the errors that only mean that the socket has closed."""
    try:
        yield
    except WebSocketDisconnect:
        pass
    except RuntimeError:  # Sending on a closed socket raises this too.
        if WebSocketState.DISCONNECTED not in (socket.client_state, socket.application_state):
            raise


async def _receive(socket: WebSocket, backlog: Backlog) -> None:
    """Take audio in until the client says "end", goes away, or falls silent."""
    own_thread = anyio.CapacityLimiter(1)
    try:
        with suppress(TimeoutError):
            while True:
                message = await asyncio.wait_for(socket.receive(), IDLE_SECONDS)
                if message["type"] == "websocket.disconnect":
                    return
                if message.get("text") == "end":
                    break
                if message.get("bytes") is None:
                    raise InvalidInputError(
                        'Send audio as binary messages, and then the text "end".'
                    )
                await anyio.to_thread.run_sync(
                    backlog.put, message["bytes"], abandon_on_cancel=True, limiter=own_thread
                )
        backlog.end()
        # The search may have far to go, and must stop if the client leaves meanwhile.
        while (await socket.receive())["type"] != "websocket.disconnect":
            pass
    finally:
        backlog.close()


def _listen(socket: WebSocket, backlog: Backlog, catalog: Catalog, options: ListenOptions) -> None:
    """Search the backlog's audio in a worker thread, and send each event to the client."""
    with closing(catalog.listen(backlog, **dict(options))) as events:
        for event in events:
            anyio.from_thread.run(socket.send_text, event.model_dump_json())


def _close_code(error: EarmarkError) -> int:
    if isinstance(error, StorageUnavailableError):
        return status.WS_1013_TRY_AGAIN_LATER
    if isinstance(error, InternalError):
        return status.WS_1011_INTERNAL_ERROR
    return status.WS_1008_POLICY_VIOLATION
