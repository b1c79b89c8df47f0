"""The state of the service."""

from typing import Literal

from fastapi import APIRouter
from fastapi.responses import PlainTextResponse

from earmark.api import metrics
from earmark.api.access import Access, needs
from earmark.api.dependencies import CatalogDep
from earmark.models.base import Record
from earmark.models.maintenance import Stats

router = APIRouter(tags=["service"])


class Health(Record):
    status: Literal["ok"] = "ok"


@router.get("/v1/stats")
@needs(Access.READ)
def get_stats(catalog: CatalogDep) -> Stats:
    """The catalogue's size and fingerprint parameters."""
    return catalog.stats()


@router.get("/healthz")
@needs(Access.PUBLIC)
async def check_health() -> Health:
    """Whether the process is alive."""
    return Health()


@router.get("/readyz")
@needs(Access.PUBLIC)
def check_readiness(catalog: CatalogDep) -> Health:
    """Whether it can answer: the database is reachable and the index current. Otherwise 503."""
    catalog.ready()
    return Health()


@router.get("/metrics", response_class=PlainTextResponse)
@needs(Access.READ)
def get_metrics(catalog: CatalogDep) -> bytes:
    """For Prometheus: the sums over all workers."""
    return metrics.exposition(catalog)
