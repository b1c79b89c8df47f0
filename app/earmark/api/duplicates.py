"""The routes that find shared audio among the stored songs, or between two recordings."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import PlainTextResponse

from earmark.api.callers import Access, Work, needs
from earmark.api.dependencies import Accept, CatalogDep, PairDep
from earmark.api.events import NDJSON, reply_with
from earmark.api.openapi import TEXT, one_of, upload_schema
from earmark.models.comparisons import CompareOptions, Comparison
from earmark.models.duplicates import DuplicateEvent, DuplicateGroups, GroupOptions, GroupsEvent

router = APIRouter(prefix="/v1", tags=["recognition"])

_CSV = {"text/csv": {"schema": TEXT}}


class GroupFields(GroupOptions):
    format: Literal["json", "csv"] = "json"
    """A generated client expects JSON here, and gets CSV from `/v1/duplicates/csv`."""


@router.get(
    "/duplicates",
    response_model=DuplicateGroups,
    responses={200: {"content": {NDJSON: {"schema": one_of(DuplicateEvent)}, **_CSV}}},
)
@needs(Access.READ, Work.BULK)
async def find_duplicates(
    request: Request,
    catalog: CatalogDep,
    fields: Annotated[GroupFields, Query()],
    accept: Accept = "",
) -> Response:
    """Find groups of whole copies, and pairs of songs that share a passage, with their files.

    With `Accept: application/x-ndjson`, the reply is a line for each `progress` and `found` event,
    and then `done` with the groups, or `error`.
    """

    def present(done: GroupsEvent) -> Response:
        if fields.format == "csv" or "text/csv" in accept:
            return PlainTextResponse(done.as_csv(), media_type="text/csv")
        return Response(done.result.model_dump_json(), media_type="application/json")

    events = catalog.duplicate_events(fields.song_id, max_change=fields.max_change)
    return await reply_with(request, events, GroupsEvent, present)


@router.get("/duplicates/csv", response_class=Response, responses={200: {"content": _CSV}})
@needs(Access.READ, Work.BULK)
async def find_duplicates_as_csv(
    request: Request, catalog: CatalogDep, options: Annotated[GroupOptions, Query()]
) -> Response:
    return await find_duplicates(request, catalog, GroupFields(**dict(options), format="csv"))


@router.post("/compare", openapi_extra=upload_schema(CompareOptions, "other"))
@needs(Access.READ, Work.BULK)
def compare(upload: PairDep) -> Comparison:
    """Find the offset, drift and shared ranges of two recordings. No stored song is used."""
    options = CompareOptions.checked(upload.fields)
    (other,) = upload.more_files
    return upload.catalog.compare(upload.file, other.file, **dict(options))
