"""What repeats: in uploaded files, and on the kept streams."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import PlainTextResponse, StreamingResponse

from earmark.api.callers import Access, Work, needs
from earmark.api.dependencies import Accept, CatalogDep, SeriesDep
from earmark.api.events import NDJSON, reply_with
from earmark.api.lanes import PlaceDep
from earmark.api.openapi import TEXT, one_of, series_schema
from earmark.api.playback import AS_WAV, wav_reply
from earmark.api.streams import Id
from earmark.audio.naming import with_distinct_names
from earmark.models.repeats import (
    AiredRepeatPage,
    AiredRepeatQuery,
    RepeatEvent,
    RepeatOptions,
    Repeats,
    RepeatsDoneEvent,
)
from earmark.models.songs import Song, SongDetails

router = APIRouter(prefix="/v1/repeats", tags=["repeats"])

_NO_FIELDS = SongDetails()


class RepeatFields(RepeatOptions):
    format: Literal["json", "csv"] = "json"


@router.post(
    "",
    response_model=Repeats,
    responses={
        200: {"content": {NDJSON: {"schema": one_of(RepeatEvent)}, "text/csv": {"schema": TEXT}}}
    },
    openapi_extra=series_schema(RepeatFields),
)
@needs(Access.READ, Work.BULK)
async def find_repeats(request: Request, upload: SeriesDep, accept: Accept = "") -> Response:
    """Find the adverts, jingles, intros and songs that recur in up to 100 files, with none stored.

    With `Accept: application/x-ndjson`, the reply is a line for each `progress` event, and then
    `done` with the result, or `error`.
    """

    def present(done: RepeatsDoneEvent) -> Response:
        if fields.format == "csv" or "text/csv" in accept:
            return PlainTextResponse(done.as_csv(), media_type="text/csv")
        return Response(done.result.model_dump_json(), media_type="application/json")

    fields = RepeatFields.checked(upload.fields)
    more = ((part.filename, part.file) for part in upload.more_files)
    files = with_distinct_names([(upload.filename, upload.file), *more])
    events = upload.catalog.repeats.events(files, **fields.model_dump(exclude={"format"}))
    return await reply_with(request, events, RepeatsDoneEvent, present)


@router.get("")
@needs(Access.READ, Work.REPORT)
def list_repeats(
    catalog: CatalogDep, query: Annotated[AiredRepeatQuery, Query()]
) -> AiredRepeatPage:
    """List what has aired twice on the kept streams and is no stored song, most aired first."""
    return catalog.repeats.list(**dict(query))


@router.get("/{id}/audio", response_class=StreamingResponse, responses=AS_WAV)
@needs(Access.READ, Work.PLAYBACK)
async def hear_repeat(request: Request, place: PlaceDep, repeat_id: Id) -> Response:
    return await wav_reply(
        request, place, f"repeat-{repeat_id}", lambda catalog: catalog.repeats.audio(repeat_id)
    )


@router.post("/{id}/song", status_code=201)
@needs(Access.WRITE, Work.BULK)
def name_repeat(catalog: CatalogDep, repeat_id: Id, fields: SongDetails = _NO_FIELDS) -> Song:
    """Store a repeat as a song. A monitor then logs its past airings too."""
    return catalog.repeats.name(repeat_id, **fields.model_dump(exclude_unset=True))


@router.delete("/{id}", status_code=204)
@needs(Access.WRITE, Work.BULK)
def dismiss_repeat(catalog: CatalogDep, repeat_id: Id) -> None:
    """Take a repeat off the list for good, however often it airs again."""
    catalog.repeats.dismiss(repeat_id)
