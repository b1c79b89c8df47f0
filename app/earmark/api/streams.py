"""The routes that manage watched streams and webhooks.

Only `earmark monitor` connects to their addresses. The HTTP service never does.
"""

from typing import Annotated

from fastapi import APIRouter, Path, Query, Request
from pydantic import ConfigDict

from earmark.api.callers import Access, Work, catalog_for, needs
from earmark.api.dependencies import CatalogDep
from earmark.models.collections import CollectionChoice
from earmark.models.streams import (
    ListQuery,
    NewStream,
    NewWebhook,
    Stream,
    StreamChanges,
    StreamPage,
    WebhookPage,
    WebhookWithSecret,
)

router = APIRouter(prefix="/v1", tags=["monitoring"])

Id = Annotated[int, Path(alias="id", examples=[1])]
Paging = Annotated[ListQuery, Query()]


class StreamToAdd(CollectionChoice, NewStream):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"url": "https://radio.example/live"}]}
    )


class StreamEdit(CollectionChoice, StreamChanges):
    pass


class WebhookToAdd(CollectionChoice, NewWebhook):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"url": "https://app.example/earmark"}]}
    )


@router.post("/streams", status_code=201)
@needs(Access.WRITE, Work.QUICK)
def add_stream(request: Request, new: StreamToAdd) -> Stream:
    """Add a stream. A monitor begins to watch it within seconds."""
    streams = catalog_for(request, new.collection).streams
    return streams.add(new.url, name=new.name, paused=new.paused, keep_days=new.keep_days)


@router.get("/streams")
@needs(Access.READ, Work.QUICK)
def list_streams(catalog: CatalogDep, query: Paging) -> StreamPage:
    return catalog.streams.list(**dict(query))


@router.get("/streams/{id}")
@needs(Access.READ, Work.QUICK)
def get_stream(catalog: CatalogDep, stream_id: Id) -> Stream:
    return catalog.streams.get(stream_id)


@router.patch("/streams/{id}")
@needs(Access.WRITE, Work.QUICK)
def update_stream(request: Request, stream_id: Id, edit: StreamEdit) -> Stream:
    fields = edit.model_dump(exclude_none=True, exclude={"collection"})
    return catalog_for(request, edit.collection).streams.update(stream_id, **fields)


@router.delete("/streams/{id}", status_code=204)
@needs(Access.WRITE, Work.QUICK)
def remove_stream(catalog: CatalogDep, stream_id: Id) -> None:
    """Remove a stream and its kept audio. Its plays and outages stay in the log."""
    catalog.streams.remove(stream_id)


@router.post("/webhooks", status_code=201)
@needs(Access.WRITE, Work.QUICK)
def add_webhook(request: Request, new: WebhookToAdd) -> WebhookWithSecret:
    """Add a webhook. Its messages are signed as the Standard Webhooks specification says."""
    return catalog_for(request, new.collection).webhooks.add(new.url, new.events)


@router.get("/webhooks")
@needs(Access.READ, Work.QUICK)
def list_webhooks(catalog: CatalogDep, query: Paging) -> WebhookPage:
    """List the webhooks, with each one's backlog and failures."""
    return catalog.webhooks.list(**dict(query))


@router.delete("/webhooks/{id}", status_code=204)
@needs(Access.WRITE, Work.QUICK)
def remove_webhook(catalog: CatalogDep, webhook_id: Id) -> None:
    catalog.webhooks.remove(webhook_id)
