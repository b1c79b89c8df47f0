"""Storing webhooks, and the messages that are yet to reach them."""

import secrets
from typing import Any, NamedTuple

import sqlalchemy as sa

from earmark.errors import WebhookNotFoundError
from earmark.models.streams import EventType
from earmark.store.collections import row_of
from earmark.store.database import Database
from earmark.store.ids import next_number
from earmark.store.leases import Lease
from earmark.store.log_tables import deliveries, webhooks
from earmark.store.tables import MAX_ID
from earmark.support import clock

_OF_ITS_WEBHOOK = (deliveries.c.collection_id == webhooks.c.collection_id) & (
    deliveries.c.webhook_id == webhooks.c.id
)


class WebhookRow(NamedTuple):
    """A webhook as the table `webhooks` holds it. Moments are Unix times."""

    collection_id: int
    id: int
    url: str
    secret: str
    events: list[EventType]
    created_at: float
    failures: int = 0
    abandoned: int = 0
    last_error: str | None = None
    disabled: bool = False
    paused_until: float = 0


class Delivery(NamedTuple):
    """A message that a monitor has leased, in order to send it."""

    id: str
    body: str
    attempts: int
    lease: Lease


class WebhookStore:
    def __init__(self, database: Database, collection_id: int) -> None:
        self._database = database
        self._own = {"collection_id": collection_id}

    def add(self, row: WebhookRow) -> WebhookRow:
        collection_id = self._own["collection_id"]
        with self._database.writing() as connection:
            row_of(connection, collection_id)
            number = next_number(connection, collection_id, "webhooks", row.id)
            row = row._replace(collection_id=collection_id, id=number)
            connection.execute(webhooks.insert(), row._asdict())
        return row

    def all(self) -> list[WebhookRow]:
        query = webhooks.select().filter_by(**self._own).order_by(webhooks.c.id)
        with self._database.reading() as connection:
            return [WebhookRow(*row) for row in connection.execute(query)]

    def pending(self, webhook_id: int) -> int:
        """Return the number of messages that are yet to reach a webhook."""
        query = sa.select(sa.func.count()).select_from(deliveries)
        query = query.filter_by(**self._own, webhook_id=webhook_id)
        with self._database.reading() as connection:
            return connection.execute(query).scalar_one()

    def remove(self, webhook_id: int) -> None:
        with self._database.writing() as connection:
            this = webhooks.delete().filter_by(**self._own, id=webhook_id)
            if not (0 < webhook_id <= MAX_ID and connection.execute(this).rowcount):
                raise WebhookNotFoundError(f"There is no webhook with id {webhook_id}. List them.")
            connection.execute(deliveries.delete().filter_by(**self._own, webhook_id=webhook_id))

    def announce(self, event: EventType, body: str) -> None:
        """Queue a message for each webhook that wants the event.

        Call it within the transaction that records the event.
        """
        with self._database.writing() as connection:
            for webhook in self.all():
                if event not in webhook.events or webhook.disabled:
                    continue
                message = {"id": f"msg_{secrets.token_hex(16)}", "body": body, "attempts": 0}
                row = self._own | {"webhook_id": webhook.id, "due_at": clock.now()}
                connection.execute(deliveries.insert(), row | message)

    def claim(self, webhook_id: int, seconds: float) -> Delivery | None:
        """Lease the oldest of the messages that have failed least, for that many seconds."""
        query = sa.select(deliveries.c.id, deliveries.c.body, deliveries.c.attempts)
        query = query.filter_by(**self._own, webhook_id=webhook_id)
        query = query.where(_OF_ITS_WEBHOOK, _is_due())
        query = query.order_by(deliveries.c.attempts, deliveries.c.due_at)
        with self._database.writing() as connection:
            row = connection.execute(query.limit(1)).first()
            if row is None:
                return None
            is_own = deliveries.c.collection_id == self._own["collection_id"]
            is_message = deliveries.c.id == row.id
            lease = Lease(self._database, deliveries.c.due_at, seconds, is_own, is_message)
            lease.take()
        return Delivery(row.id, row.body, row.attempts, lease)

    def delivered(self, webhook_id: int, message: Delivery) -> None:
        with self._database.writing() as connection:
            connection.execute(deliveries.delete().filter_by(**self._own, id=message.id))
            self._update(webhook_id, failures=0)

    def failed(self, webhook_id: int, message: Delivery, error: str, due_at: float | None) -> None:
        """Note a failed attempt. The message is tried again at `due_at`, or else given up."""
        with self._database.writing() as connection:
            if not message.lease.release(free_at=due_at or 0, attempts=message.attempts + 1):
                return  # Another monitor is trying it by now.
            if due_at is None:
                connection.execute(deliveries.delete().filter_by(**self._own, id=message.id))
            abandoned = webhooks.c.abandoned + int(due_at is None)
            self._update(
                webhook_id, failures=webhooks.c.failures + 1, abandoned=abandoned, last_error=error
            )

    def pause(self, webhook_id: int, until: float) -> None:
        self._update(webhook_id, paused_until=until)

    def disable(self, webhook_id: int, error: str) -> None:
        """Disable a webhook, and give up all the messages that wait for it."""
        with self._database.writing() as connection:
            left = deliveries.delete().filter_by(**self._own, webhook_id=webhook_id)
            abandoned = webhooks.c.abandoned + connection.execute(left).rowcount
            self._update(webhook_id, disabled=True, abandoned=abandoned, last_error=error)

    def _update(self, webhook_id: int, **values: Any) -> None:
        with self._database.writing() as connection:
            connection.execute(
                webhooks.update().filter_by(**self._own, id=webhook_id).values(values)
            )


def _is_due() -> sa.ColumnElement[bool]:
    return (deliveries.c.due_at <= clock.now()) & (webhooks.c.paused_until <= clock.now())


def with_messages_due(database: Database) -> list[WebhookRow]:
    """Return the webhooks of all collections that have a message due, the least failing first."""
    due = sa.exists().where(_OF_ITS_WEBHOOK, _is_due())
    with database.reading() as connection:
        rows = connection.execute(webhooks.select().where(due).order_by(webhooks.c.failures))
        return [WebhookRow(*row) for row in rows]
