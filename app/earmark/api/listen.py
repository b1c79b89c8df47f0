"""Listening to a live stream over a WebSocket."""

import asyncio
from collections.abc import Iterator
from contextlib import closing, suppress

import anyio
from anyio.streams.memory import MemoryObjectReceiveStream, MemoryObjectSendStream
from fastapi import APIRouter, WebSocket, WebSocketDisconnect, status

from earmark.api.access import SUBPROTOCOL
from earmark.api.problems import error_event
from earmark.catalog import Catalog
from earmark.errors import EarmarkError, InvalidInputError, StorageUnavailableError
from earmark.inputs import ListenOptions

router = APIRouter(prefix="/v1")

# A client that sends faster than it is heard has to wait.
_QUEUED_PIECES = 4
_IDLE_SECONDS = 60


@router.websocket("/listen")
async def listen(socket: WebSocket) -> None:
    with socket.app.state.lanes["sockets"].admission():
        await socket.accept(SUBPROTOCOL if SUBPROTOCOL in socket.scope["subprotocols"] else None)
        await _converse(socket)


async def _converse(socket: WebSocket) -> None:
    sender, pieces = anyio.create_memory_object_stream[bytes](_QUEUED_PIECES)
    receiving = asyncio.create_task(_receive(socket, sender))
    # RuntimeError is what sending on a closed socket raises.
    with suppress(WebSocketDisconnect, RuntimeError), pieces:
        try:
            options = ListenOptions.checked(dict(socket.query_params))
            # A thread of its own: it lives as long as the socket, and must not starve requests.
            await anyio.to_thread.run_sync(
                _listen,
                socket,
                pieces,
                options,
                asyncio.get_running_loop(),
                limiter=anyio.CapacityLimiter(1),
            )
            pieces.close()  # The decoder may have ended before the client did.
            if receiving.done():
                receiving.result()
            await socket.close()
        except EarmarkError as error:
            await socket.send_text(error_event(error))
            ours = isinstance(error, StorageUnavailableError)
            await socket.close(
                status.WS_1013_TRY_AGAIN_LATER if ours else status.WS_1008_POLICY_VIOLATION
            )
        finally:
            receiving.cancel()
            sender.close()


async def _receive(socket: WebSocket, sender: MemoryObjectSendStream[bytes]) -> None:
    """Pass audio on until the client says "end", goes away, or falls silent."""
    with sender, suppress(TimeoutError, anyio.BrokenResourceError):
        while True:
            message = await asyncio.wait_for(socket.receive(), _IDLE_SECONDS)
            if message.get("bytes") is not None:
                await sender.send(message["bytes"])
            elif message.get("text") in (None, "end"):
                return
            else:
                raise InvalidInputError('Send audio as binary messages, and then the text "end".')


def _listen(
    socket: WebSocket,
    pieces: MemoryObjectReceiveStream[bytes],
    options: ListenOptions,
    loop: asyncio.AbstractEventLoop,
) -> None:
    def audio() -> Iterator[bytes]:
        with suppress(anyio.EndOfStream, anyio.ClosedResourceError):
            while True:
                yield asyncio.run_coroutine_threadsafe(pieces.receive(), loop).result()

    catalog: Catalog = socket.app.state.catalog
    with closing(catalog.listen(audio(), **dict(options))) as events:
        for event in events:
            asyncio.run_coroutine_threadsafe(
                socket.send_text(event.model_dump_json()), loop
            ).result()
