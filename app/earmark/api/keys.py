"""Making, listing and revoking keys."""

from typing import Annotated

from fastapi import APIRouter, Path, Query, Request

from earmark.api.callers import Access, catalog_for, needs
from earmark.api.dependencies import CatalogDep
from earmark.errors import ForbiddenError
from earmark.models.keys import ApiKeyPage, KeyDetails, KeyQuery, NewApiKey

router = APIRouter(prefix="/v1/keys", tags=["keys"])


@router.post("", status_code=201)
@needs(Access.ADMIN)
def add_key(request: Request, details: KeyDetails) -> NewApiKey:
    """Make a key for one collection. The reply is the only place that ever shows it."""
    if not request.app.state.settings.api_keys:
        raise ForbiddenError(
            "This server has no administering key, so it lets anyone in without one, and a new key "
            "would protect nothing. Set EARMARK_API_KEYS first."
        )
    return catalog_for(request, details.collection).keys.add(**dict(details))


@router.get("")
@needs(Access.ADMIN)
def list_keys(
    request: Request, catalog: CatalogDep, query: Annotated[KeyQuery, Query()]
) -> ApiKeyPage:
    """The keys with their usage, in which other workers' last second may be missing."""
    request.app.state.rate_limiter.save_usage()
    return catalog.keys.list(**dict(query))


@router.delete("/{id}", status_code=204)
@needs(Access.ADMIN)
def revoke_key(catalog: CatalogDep, key_id: Annotated[int, Path(alias="id")]) -> None:
    """It fails at once on every worker, and its open sockets end within a second."""
    catalog.keys.revoke(key_id)
