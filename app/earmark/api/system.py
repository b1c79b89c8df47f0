"""The state of the service."""

from functools import partial
from typing import Literal

from fastapi import APIRouter, Request
from fastapi.responses import PlainTextResponse

from earmark.api import metrics
from earmark.api.callers import Access, caller_of, needs
from earmark.api.dependencies import CatalogDep
from earmark.catalog.health import health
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
def get_metrics(request: Request, catalog: CatalogDep) -> bytes:
    """For Prometheus: the sums over all workers."""
    is_admin = Access.ADMIN in caller_of(request).access
    monitoring = partial(health, request.app.state.runtime, of_all_collections=is_admin)
    return metrics.exposition(catalog, monitoring)
