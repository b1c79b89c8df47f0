"""The routes that report the service's health, readiness and metrics."""

from functools import partial
from typing import Literal

from fastapi import APIRouter, Request
from fastapi.responses import PlainTextResponse

from earmark.api import metrics
from earmark.api.callers import Access, Work, caller_of, needs
from earmark.api.dependencies import CatalogDep
from earmark.catalog.health import health
from earmark.models.base import Record

router = APIRouter(tags=["service"])


class Health(Record):
    status: Literal["ok"] = "ok"


@router.get("/healthz")
@needs(Access.PUBLIC, Work.QUICK)
async def check_health() -> Health:
    """Check that the process is alive."""
    return Health()


@router.get("/readyz")
@needs(Access.PUBLIC, Work.QUICK)
def check_readiness(request: Request) -> Health:
    """Check that the database is reachable and the index current. The reply is 503 if not."""
    request.app.state.catalog.ready()
    return Health()


@router.get("/metrics", response_class=PlainTextResponse)
@needs(Access.METRICS, Work.QUICK)
def get_metrics(request: Request, catalog: CatalogDep) -> bytes:
    """Get the Prometheus metrics, summed over all workers."""
    is_admin = Access.ADMIN in caller_of(request).access
    monitoring = partial(health, request.app.state.runtime, of_all_collections=is_admin)
    return metrics.exposition(catalog, monitoring)
