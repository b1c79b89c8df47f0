"""The routes that find covers and live versions."""

from typing import Any

from fastapi import APIRouter, Request, Response

from earmark.api.callers import Access, Work, needs
from earmark.api.dependencies import CatalogDep, UploadDep
from earmark.api.events import NDJSON, reply_with
from earmark.api.openapi import one_of, upload_schema
from earmark.api.songs import SongId
from earmark.models.base import AudioOptions
from earmark.models.covers import CoverEvent, Covers, CoversEvent

router = APIRouter(prefix="/v1", tags=["recognition"])

_EVENTS: dict[int | str, dict[str, Any]] = {
    200: {"content": {NDJSON: {"schema": one_of(CoverEvent)}}}
}


@router.get("/songs/{id}/covers", response_model=Covers, responses=_EVENTS)
@needs(Access.READ, Work.BULK)
async def get_covers(request: Request, catalog: CatalogDep, song_id: SongId) -> Response:
    """Find the stored songs that are likely to be other performances of the same piece.

    With `Accept: application/x-ndjson`, the reply is a line for each `progress` event of the
    collection's first search, and then `done` with the result, or `error`.
    """
    return await reply_with(request, catalog.cover_events(song_id), CoversEvent, _as_json)


@router.post(
    "/covers", response_model=Covers, responses=_EVENTS, openapi_extra=upload_schema(AudioOptions)
)
@needs(Access.READ, Work.BULK)
async def find_covers(request: Request, upload: UploadDep) -> Response:
    """Find the stored songs that are likely to be other performances of an uploaded piece.

    The file must last 30 s or more. The reply is as for `/v1/songs/{id}/covers`.
    """
    events = upload.catalog.cover_events(upload.file, **dict(AudioOptions.checked(upload.fields)))
    return await reply_with(request, events, CoversEvent, _as_json)


def _as_json(done: CoversEvent) -> Response:
    return Response(done.result.model_dump_json(), media_type="application/json")
