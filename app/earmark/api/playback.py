"""The routes that serve a stream's kept audio as WAV, whole or by byte range."""

import io
import re
from collections.abc import AsyncIterator, Callable
from typing import Annotated, Any, BinaryIO, cast

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse
from starlette.exceptions import HTTPException

from earmark.api.callers import Access, Work, catalog_for, needs
from earmark.api.lanes import Place, PlaceDep
from earmark.api.openapi import BINARY, BYTES
from earmark.api.streams import Id
from earmark.catalog import Catalog
from earmark.models.kept import AudioPeriod, Margin
from earmark.radio.archive.playback import KeptAudio

router = APIRouter(prefix="/v1", tags=["monitoring"])

_WAV = {"content": {kind: {"schema": BINARY} for kind in (BYTES, "audio/wav")}}
AS_WAV: dict[int | str, dict[str, Any]] = {200: _WAV, 206: _WAV | {"description": "A range."}}
_PIECE_BYTES = 1 << 18


@router.get("/plays/{id}/audio", response_class=StreamingResponse, responses=AS_WAV)
@needs(Access.READ, Work.PLAYBACK)
async def hear_play(
    request: Request, place: PlaceDep, play_id: Id, margin: Annotated[Margin, Query()]
) -> Response:
    """Get the audio of a play as it aired, if the stream's audio is kept."""

    def audio(catalog: Catalog) -> BinaryIO:
        return catalog.airplay.audio(play_id, **dict(margin))

    return await wav_reply(request, place, f"play-{play_id}", audio)


@router.get("/streams/{id}/audio", response_class=StreamingResponse, responses=AS_WAV)
@needs(Access.READ, Work.PLAYBACK)
async def hear_stream(
    request: Request, place: PlaceDep, stream_id: Id, period: Annotated[AudioPeriod, Query()]
) -> Response:
    """Get up to 4 hours of a stream's audio. What was not kept is silence."""

    def audio(catalog: Catalog) -> BinaryIO:
        return catalog.streams.audio(stream_id, period.start, period.end)

    name = f"stream-{stream_id}-{period.start:%Y%m%d-%H%M%S}"
    return await wav_reply(request, place, name, audio)


async def wav_reply(
    request: Request, place: Place, name: str, audio: Callable[[Catalog], BinaryIO]
) -> Response:
    """Stream kept audio as a WAV file, or the part of it that the Range header asks for.

    A slot is held only while a piece is decoded, so that a paused player holds up nobody.
    """
    async with place.slot():
        file = cast(KeptAudio, await run_in_threadpool(lambda: audio(catalog_for(request))))
    size = file.seek(0, io.SEEK_END)
    headers = {
        "Accept-Ranges": "bytes",
        "Cache-Control": "private, no-cache",
        "Content-Disposition": f'inline; filename="{name}.wav"',
        "ETag": f'"{file.version}"',
    }
    # More may have been kept since the client got its first part, and then it needs all anew.
    is_unchanged = request.headers.get("if-range", headers["ETag"]) == headers["ETag"]
    if part := _wanted_part(request.headers.get("range", "") if is_unchanged else "", size):
        headers["Content-Range"] = f"bytes {part.start}-{part.stop - 1}/{size}"
    wanted = part or range(size)
    headers["Content-Length"] = str(len(wanted))
    file.seek(wanted.start)

    async def piece_from(start: int) -> bytes:
        async with place.slot():
            return await run_in_threadpool(file.read, min(_PIECE_BYTES, wanted.stop - start))

    async def pieces(first: bytes) -> AsyncIterator[bytes]:
        with file:
            yield first
            for start in wanted[_PIECE_BYTES::_PIECE_BYTES]:
                yield await piece_from(start)

    # Read the first piece at once, so that a dead store gives an error and no broken reply.
    body = pieces(await piece_from(wanted.start))
    return StreamingResponse(body, 206 if part else 200, headers, "audio/wav")


def _wanted_part(header: str, size: int) -> range | None:
    """Return the bytes that a Range header asks for, or None for the whole file.

    Several ranges, or a malformed one, get the whole file, as RFC 9110 allows.
    """
    match = re.fullmatch(r"bytes=([0-9]{0,18})-([0-9]{0,18})", header)
    first, last = match.groups() if match else ("", "")
    if not (first or last) or (first and last and int(last) < int(first)):
        return None
    if not first:
        part = range(max(size - int(last), 0), size)
    else:
        part = range(int(first), min(int(last) + 1, size) if last else size)
    if not part:
        raise HTTPException(
            416, f"The audio has {size} bytes.", {"Content-Range": f"bytes */{size}"}
        )
    return part
