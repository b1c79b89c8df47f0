"""Making, reading, changing and deleting collections."""

from typing import Annotated

from fastapi import APIRouter, Depends, Path, Query, Request, Response

from earmark.api.callers import Access, Work, needs
from earmark.api.lanes import PlaceDep
from earmark.catalog.collections import LocalCollections
from earmark.interface.collections import Collections
from earmark.models.collections import (
    Collection,
    CollectionChanges,
    CollectionPage,
    CollectionQuery,
    NewCollection,
)

router = APIRouter(prefix="/v1/collections", tags=["collections"])


async def _collections(request: Request, place: PlaceDep) -> Collections:
    await place.run_from_here()
    return LocalCollections(request.app.state.runtime)


CollectionsDep = Annotated[Collections, Depends(_collections)]
Name = Annotated[str, Path(examples=["acme"])]


@router.post("", status_code=201)
@needs(Access.ADMIN, Work.QUICK)
def add_collection(
    collections: CollectionsDep, new: NewCollection, request: Request, response: Response
) -> Collection:
    """Create a collection: a catalogue of its own, of which nothing shows in another."""
    response.headers["Location"] = f"{request.scope['root_path']}{router.prefix}/{new.name}"
    return collections.add(new.name, max_songs=new.max_songs)


@router.get("")
@needs(Access.ADMIN, Work.QUICK)
def list_collections(
    collections: CollectionsDep, query: Annotated[CollectionQuery, Query()]
) -> CollectionPage:
    return collections.list(**dict(query))


@router.get("/{name}")
@needs(Access.ADMIN, Work.QUICK)
def get_collection(collections: CollectionsDep, name: Name) -> Collection:
    return collections.get(name)


@router.patch("/{name}")
@needs(Access.ADMIN, Work.QUICK)
def update_collection(
    collections: CollectionsDep, name: Name, changes: CollectionChanges
) -> Collection:
    """Rename a collection, or change its limit. Its keys follow it."""
    return collections.update(name, **changes.model_dump(exclude_unset=True))


@router.delete("/{name}", status_code=204)
@needs(Access.ADMIN, Work.BULK)
def remove_collection(collections: CollectionsDep, name: Name) -> None:
    """Delete a collection for good, with its songs and keys. Read it first, to see what goes."""
    collections.remove(name)
