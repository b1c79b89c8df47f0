"""Listening to a live stream over a WebSocket."""

import asyncio
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

import anyio
from fastapi import APIRouter, WebSocket, WebSocketDisconnect, status
from starlette.websockets import WebSocketState

from earmark.api.access import SUBPROTOCOL, Access, needs
from earmark.api.backlog import Backlog
from earmark.api.limits import IDLE_SECONDS
from earmark.api.problems import error_event
from earmark.catalog import Catalog
from earmark.errors import EarmarkError, InternalError, InvalidInputError, StorageUnavailableError
from earmark.models.scans import ListenOptions

router = APIRouter(prefix="/v1")


@router.websocket("/listen")
@needs(Access.READ)
async def listen(socket: WebSocket) -> None:
    with socket.app.state.lanes["sockets"].admission():
        await socket.accept(SUBPROTOCOL if SUBPROTOCOL in socket.scope["subprotocols"] else None)
        await _converse(socket)


async def _converse(socket: WebSocket) -> None:
    backlog = Backlog(socket.app.state.settings.max_upload_mb * 2**20)
    receiving = asyncio.create_task(_receive(socket, backlog))
    with _until_disconnected(socket), closing(backlog):
        try:
            options = ListenOptions.checked(dict(socket.query_params))
            # A thread of its own: it lives as long as the socket, and must not starve requests.
            await anyio.to_thread.run_sync(
                _listen, socket, backlog, options, limiter=anyio.CapacityLimiter(1)
            )
            if receiving.done():
                receiving.result()
            await socket.close()
        except EarmarkError as error:
            await socket.send_text(error_event(error))
            await socket.close(_close_code(error))
        finally:
            receiving.cancel()


@contextmanager
def _until_disconnected(socket: WebSocket) -> Iterator[None]:
    try:
        yield
    except WebSocketDisconnect:
        pass
    except RuntimeError:  # It is also what sending on a closed socket raises.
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
        # The search may have far to go, and is to stop if the client leaves meanwhile.
        while (await socket.receive())["type"] != "websocket.disconnect":
            pass
    finally:
        backlog.close()


def _listen(socket: WebSocket, backlog: Backlog, options: ListenOptions) -> None:
    catalog: Catalog = socket.app.state.catalog
    with closing(catalog.listen(backlog, **dict(options))) as events:
        for event in events:
            anyio.from_thread.run(socket.send_text, event.model_dump_json())


def _close_code(error: EarmarkError) -> int:
    if isinstance(error, StorageUnavailableError):
        return status.WS_1013_TRY_AGAIN_LATER
    if isinstance(error, InternalError):
        return status.WS_1011_INTERNAL_ERROR
    return status.WS_1008_POLICY_VIOLATION
