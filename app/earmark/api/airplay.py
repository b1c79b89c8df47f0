"""The log: plays, outages and reports."""

from collections.abc import Callable, Iterator
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import HTMLResponse, PlainTextResponse, StreamingResponse

from earmark.api.callers import Access, Work, catalog_for, needs
from earmark.api.dependencies import Accept, CatalogDep
from earmark.api.openapi import TEXT
from earmark.api.streams import Id
from earmark.models.base import MAX_PAGE_SIZE, Input
from earmark.models.collections import CollectionChoice
from earmark.models.plays import (
    OutagePage,
    OutageQuery,
    Period,
    Play,
    PlayChanges,
    PlayFilter,
    PlayListFilter,
    PlayPage,
    PlayQuery,
    Report,
    ReportQuery,
    outages_as_csv,
    plays_as_csv,
)

router = APIRouter(prefix="/v1", tags=["monitoring"])

_AS_CSV: dict[int | str, dict[str, Any]] = {200: {"content": {"text/csv": {"schema": TEXT}}}}


class _Formatted(Input):
    format: Literal["json", "csv"] = "json"
    """A generated client expects JSON here, and gets CSV from the route that ends in `/csv`."""


class PlayListFields(_Formatted, PlayQuery):
    pass


class OutageListFields(_Formatted, OutageQuery):
    pass


class PlayEdit(CollectionChoice, PlayChanges):
    pass


class ReportFields(_Formatted, ReportQuery):
    pass


@router.get("/plays", response_model=PlayPage, responses=_AS_CSV)
@needs(Access.READ, Work.REPORT)
def list_plays(
    catalog: CatalogDep, fields: Annotated[PlayListFields, Query()], accept: Accept = ""
) -> PlayPage | Response:
    """List the plays that have ended, in the order in which they aired."""
    if fields.format == "csv" or "text/csv" in accept:
        return list_plays_as_csv(catalog, fields)
    return catalog.airplay.plays(**fields.model_dump(exclude={"format"}))


@router.get("/plays/csv", response_class=StreamingResponse, responses=_AS_CSV)
@needs(Access.READ, Work.REPORT)
def list_plays_as_csv(catalog: CatalogDep, wanted: Annotated[PlayListFilter, Query()]) -> Response:
    """List all the plays as CSV, not a page, with their times in `timezone`."""

    return _all_as_csv(catalog.airplay.plays, plays_as_csv, wanted, PlayListFilter)


@router.patch("/plays/{id}")
@needs(Access.WRITE, Work.QUICK)
def update_play(request: Request, play_id: Id, edit: PlayEdit) -> Play:
    """Reject or restore a play. A rejected one counts nowhere, and `rejected=true` lists it."""
    fields = edit.model_dump(exclude_unset=True, exclude={"collection"})
    return catalog_for(request, edit.collection).airplay.update_play(play_id, **fields)


@router.get("/outages", response_model=OutagePage, responses=_AS_CSV)
@needs(Access.READ, Work.REPORT)
def list_outages(
    catalog: CatalogDep, fields: Annotated[OutageListFields, Query()], accept: Accept = ""
) -> OutagePage | Response:
    """List when streams were down, silent or not watched."""
    if fields.format == "csv" or "text/csv" in accept:
        return list_outages_as_csv(catalog, fields)
    return catalog.airplay.outages(**fields.model_dump(exclude={"format"}))


@router.get("/outages/csv", response_class=StreamingResponse, responses=_AS_CSV)
@needs(Access.READ, Work.REPORT)
def list_outages_as_csv(catalog: CatalogDep, wanted: Annotated[Period, Query()]) -> Response:
    """List all the outages as CSV, not a page, with their times in `timezone`."""
    return _all_as_csv(catalog.airplay.outages, outages_as_csv, wanted, Period)


@router.get("/reports/airplay", response_model=Report, responses=_AS_CSV)
@needs(Access.READ, Work.REPORT)
def report_airplay(
    catalog: CatalogDep, fields: Annotated[ReportFields, Query()], accept: Accept = ""
) -> Response:
    """Sum up plays and airtime by song, stream or day, with the time that was not heard."""
    report = catalog.airplay.report(**fields.model_dump(exclude={"format"}))
    if fields.format == "csv" or "text/csv" in accept:
        return PlainTextResponse(report.as_csv(), media_type="text/csv")
    return Response(report.model_dump_json(), media_type="application/json")


@router.get("/reports/airplay/csv", response_class=Response, responses=_AS_CSV)
@needs(Access.READ, Work.REPORT)
def report_airplay_as_csv(catalog: CatalogDep, query: Annotated[ReportQuery, Query()]) -> Response:
    return report_airplay(catalog, ReportFields(**dict(query), format="csv"))


@router.get("/reports/statement", response_class=HTMLResponse)
@needs(Access.READ, Work.REPORT)
def report_statement(catalog: CatalogDep, wanted: Annotated[PlayFilter, Query()]) -> Response:
    """Return a printable page for an advertiser: plays, outages, and what was not searched."""
    return HTMLResponse(catalog.airplay.statement(**dict(wanted)))


def _all_as_csv(
    listing: Callable[..., Any], as_csv: Callable[..., str], wanted: Period, kind: type[Period]
) -> Response:
    def lines(page: PlayPage | OutagePage) -> Iterator[str]:
        yield as_csv(page.items, wanted.timezone)
        while page.next_cursor:
            page = listing(**filters, cursor=page.next_cursor)
            yield as_csv(page.items, wanted.timezone, header=False)

    filters = wanted.model_dump(include=set(kind.model_fields)) | {"limit": MAX_PAGE_SIZE}
    return StreamingResponse(lines(listing(**filters)), media_type="text/csv")
