"""The webhooks of a local collection."""

import base64
import secrets
from typing import Any

from earmark.engine.runtime import Runtime
from earmark.errors import CollectionFullError
from earmark.interface.webhooks import Webhooks
from earmark.models.base import paged
from earmark.models.plays import moment_at
from earmark.models.streams import (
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


class LocalWebhooks(Webhooks):
    def __init__(self, runtime: Runtime, collection_id: int, *, shows_secrets: bool) -> None:
        self._runtime = runtime
        self._shows_secrets = shows_secrets
        self._store = WebhookStore(runtime.database, collection_id)

    def _add(self, new: NewWebhook) -> WebhookWithSecret:
        addresses.check(new.url, self._runtime.settings.allowed_networks)
        secret = "whsec_" + base64.b64encode(secrets.token_bytes(32)).decode()
        with self._runtime.database.writing():
            if len(self._store.all()) >= _MAX_WEBHOOKS:
                raise CollectionFullError(
                    f"A collection takes {_MAX_WEBHOOKS} webhooks. Delete one."
                )
            row = self._store.add(WebhookRow(0, 0, new.url, secret, new.events, clock.now()))
        return WebhookWithSecret(**self._fields(row))

    def _list(self, query: ListQuery) -> WebhookPage:
        rows = [row for row in self._store.all() if row.id > int(query.cursor or 0)]
        found = [Webhook(**self._fields(row)) for row in rows]
        return WebhookPage(**paged(found, query.limit, lambda webhook: webhook.id))

    def _remove(self, webhook_id: int) -> None:
        self._store.remove(webhook_id)

    def _fields(self, row: WebhookRow) -> dict[str, Any]:
        return row._asdict() | {
            "url": row.url if self._shows_secrets else addresses.origin(row.url),
            "created_at": moment_at(row.created_at),
            "pending": self._store.pending(row.id),
        }
