"""The routes that serve a stream's kept audio as WAV, whole or by byte range."""

import io
import re
from collections.abc import Iterator
from itertools import chain
from typing import Annotated, Any, BinaryIO

from fastapi import APIRouter, Header, Query, Response
from fastapi.responses import StreamingResponse
from starlette.exceptions import HTTPException

from earmark.api.callers import Access, needs
from earmark.api.dependencies import CatalogDep
from earmark.api.openapi import BINARY, BYTES
from earmark.api.streams import Id
from earmark.models.kept import AudioPeriod, Margin

router = APIRouter(prefix="/v1", tags=["monitoring"])

_WAV = {"content": {kind: {"schema": BINARY} for kind in (BYTES, "audio/wav")}}
AS_WAV: dict[int | str, dict[str, Any]] = {200: _WAV, 206: _WAV | {"description": "A range."}}
_PIECE_BYTES = 1 << 18

Range = Annotated[str, Header(include_in_schema=False)]


@router.get("/plays/{id}/audio", response_class=StreamingResponse, responses=AS_WAV)
@needs(Access.READ)
def hear_play(
    catalog: CatalogDep, play_id: Id, margin: Annotated[Margin, Query()], range: Range = ""
) -> Response:
    """Get the audio of a play as it aired, if the stream's audio is kept."""
    return wav_reply(catalog.airplay.audio(play_id, **dict(margin)), f"play-{play_id}", range)


@router.get("/streams/{id}/audio", response_class=StreamingResponse, responses=AS_WAV)
@needs(Access.READ)
def hear_stream(
    catalog: CatalogDep, stream_id: Id, period: Annotated[AudioPeriod, Query()], range: Range = ""
) -> Response:
    """Get up to 4 hours of a stream's audio. What was not kept is silence."""
    name = f"stream-{stream_id}-{period.start:%Y%m%d-%H%M%S}"
    return wav_reply(catalog.streams.audio(stream_id, period.start, period.end), name, range)


def wav_reply(file: BinaryIO, name: str, range_header: str) -> Response:
    """Stream a WAV file, or the part of it that the Range header asks for, and then close it."""
    size = file.seek(0, io.SEEK_END)
    headers = {
        "Accept-Ranges": "bytes",
        "Cache-Control": "private, no-cache",
        "Content-Disposition": f'inline; filename="{name}.wav"',
    }
    if part := _wanted_part(range_header, size):
        headers["Content-Range"] = f"bytes {part.start}-{part.stop - 1}/{size}"
    headers["Content-Length"] = str(len(part or range(size)))
    pieces = _pieces(file, part or range(size))
    # Read the first piece at once, so that a dead store gives an error and no broken reply.
    return StreamingResponse(
        chain([next(pieces)], pieces), 206 if part else 200, headers, "audio/wav"
    )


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


def _pieces(file: BinaryIO, part: range) -> Iterator[bytes]:
    with file:
        file.seek(part.start)
        for start in part[::_PIECE_BYTES]:
            yield file.read(min(_PIECE_BYTES, part.stop - start))
