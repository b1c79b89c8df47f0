"""The handle on a collection's webhooks."""

import base64
import secrets
from collections.abc import Iterable
from typing import Any

from earmark.engine.runtime import Runtime
from earmark.errors import CollectionFullError
from earmark.models.base import DEFAULT_PAGE_SIZE, paged
from earmark.models.plays import moment_at
from earmark.models.streams import (
    EVENTS,
    EventType,
    ListQuery,
    NewWebhook,
    Webhook,
    WebhookPage,
    WebhookWithSecret,
)
from earmark.outbound import addresses
from earmark.store.webhooks import WebhookRow, WebhookStore
from earmark.support import clock

_MAX_WEBHOOKS = 10


class Webhooks:
    def __init__(self, runtime: Runtime, collection_id: int, *, shows_secrets: bool) -> None:
        self._runtime, self._shows_secrets = runtime, shows_secrets
        self._store = WebhookStore(runtime.database, collection_id)

    def add(self, url: str, events: Iterable[EventType] = EVENTS) -> WebhookWithSecret:
        new = NewWebhook.of(url=url, events=[*events])
        addresses.check(new.url, self._runtime.settings.allowed_networks)
        secret = "whsec_" + base64.b64encode(secrets.token_bytes(32)).decode()
        with self._runtime.database.writing():
            if len(self._store.all()) >= _MAX_WEBHOOKS:
                raise CollectionFullError(
                    f"A collection takes {_MAX_WEBHOOKS} webhooks. Delete one."
                )
            row = self._store.add(WebhookRow(0, 0, new.url, secret, new.events, clock.now()))
        return WebhookWithSecret(**self._fields(row))

    def list(self, *, limit: int = DEFAULT_PAGE_SIZE, cursor: str | None = None) -> WebhookPage:
        query = ListQuery.of(limit=limit, cursor=cursor)
        found = [Webhook(**self._fields(x)) for x in self._store.all() if x.id > int(cursor or 0)]
        return WebhookPage(**paged(found, query.limit, lambda webhook: webhook.id))

    def remove(self, webhook_id: int) -> None:
        self._store.remove(webhook_id)

    def _fields(self, row: WebhookRow) -> dict[str, Any]:
        return row._asdict() | {
            "url": row.url if self._shows_secrets else addresses.origin(row.url),
            "created_at": moment_at(row.created_at),
            "pending": self._store.pending(row.id),
        }
