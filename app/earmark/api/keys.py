"""The routes that make, list, change and revoke API keys."""

from typing import Annotated

from fastapi import APIRouter, Path, Query, Request

from earmark.api.callers import Access, Work, catalog_for, needs
from earmark.api.dependencies import CatalogDep
from earmark.errors import ForbiddenError
from earmark.models.keys import (
    ApiKey,
    ApiKeyPage,
    KeyChanges,
    KeyDetails,
    KeyQuery,
    NewApiKey,
    Rotation,
)

router = APIRouter(prefix="/v1/keys", tags=["keys"])

KeyId = Annotated[int, Path(alias="id")]
_USUAL_ROTATION = Rotation()


@router.post("", status_code=201)
@needs(Access.ADMIN, Work.QUICK)
def add_key(request: Request, details: KeyDetails) -> NewApiKey:
    """Make a key for one collection. The reply is the only place that ever shows it."""
    _check_keys_protect(request)
    return catalog_for(request, details.collection).keys.add(**dict(details))


@router.get("")
@needs(Access.ADMIN, Work.QUICK)
def list_keys(
    request: Request, catalog: CatalogDep, query: Annotated[KeyQuery, Query()]
) -> ApiKeyPage:
    """List the keys with their usage, which may lack the last second on other workers."""
    request.app.state.rate_limiter.save_usage()
    return catalog.keys.list(**dict(query))


@router.patch("/{id}")
@needs(Access.ADMIN, Work.QUICK)
def update_key(catalog: CatalogDep, key_id: KeyId, changes: KeyChanges) -> ApiKey:
    """Change a key's name, limit or expiry."""
    return catalog.keys.update(key_id, **changes.model_dump(exclude_unset=True))


@router.post("/{id}/rotate", status_code=201)
@needs(Access.ADMIN, Work.QUICK)
def rotate_key(
    request: Request, catalog: CatalogDep, key_id: KeyId, rotation: Rotation = _USUAL_ROTATION
) -> NewApiKey:
    """Make a key's successor, with the same rights and expiry.

    The old key expires after the grace period.
    """
    _check_keys_protect(request)
    # Read the query string too, or a caller who asks there for no grace would get a day's.
    in_query = {
        name: value for name, value in request.query_params.items() if name == "grace_seconds"
    }
    asked = Rotation.checked(dict(rotation) | in_query)
    return catalog.keys.rotate(key_id, **dict(asked))


@router.delete("/{id}", status_code=204)
@needs(Access.ADMIN, Work.QUICK)
def revoke_key(catalog: CatalogDep, key_id: KeyId) -> None:
    """Revoke a key. It fails at once on every worker, and its open sockets end within a second."""
    catalog.keys.revoke(key_id)


def _check_keys_protect(request: Request) -> None:
    """Refuse to make a key on a server that has no administering key."""
    if not request.app.state.settings.api_keys:
        raise ForbiddenError(
            "This server has no administering key, so it lets anyone in without one, and a new key "
            "would protect nothing. Set EARMARK_API_KEYS first."
        )
