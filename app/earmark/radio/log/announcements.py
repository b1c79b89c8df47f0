"""Announcing events to a collection's webhooks."""

import json

from earmark.models.plays import moment_at
from earmark.models.streams import EventType
from earmark.store.collections import CollectionStore
from earmark.store.database import Database
from earmark.store.webhooks import WebhookStore
from earmark.support import clock


def announce(
    database: Database, collection_id: int, event: EventType, data: dict[str, object]
) -> None:
    """Queue a message for the webhooks. Call this in the transaction that writes the event."""
    message = {
        "type": event,
        "timestamp": moment_at(clock.now()).isoformat(),
        "collection": CollectionStore(database).name_of(collection_id),
        "data": data,
    }
    WebhookStore(database, collection_id).announce(event, json.dumps(message))
