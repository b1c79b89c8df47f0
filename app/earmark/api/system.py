"""The state of the service."""

from typing import Literal

from fastapi import APIRouter, Request
from fastapi.responses import PlainTextResponse

from earmark.api import metrics
from earmark.api.callers import Access, needs
from earmark.api.dependencies import CatalogDep
from earmark.models.base import Record

router = APIRouter(tags=["service"])


class Health(Record):
    status: Literal["ok"] = "ok"


@router.get("/healthz")
@needs(Access.PUBLIC)
async def check_health() -> Health:
    """Whether the process is alive."""
    return Health()


@router.get("/readyz")
@needs(Access.PUBLIC)
def check_readiness(request: Request) -> Health:
    """Whether it can answer: the database is reachable and the index current. Otherwise 503."""
    request.app.state.catalog.ready()
    return Health()


@router.get("/metrics", response_class=PlainTextResponse)
@needs(Access.METRICS)
def get_metrics(catalog: CatalogDep) -> bytes:
    """For Prometheus: the sums over all workers."""
    return metrics.exposition(catalog)
