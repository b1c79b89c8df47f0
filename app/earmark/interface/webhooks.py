"""The handle on a collection's webhooks."""

from abc import ABC, abstractmethod
from collections.abc import Iterable

from earmark.models.base import DEFAULT_PAGE_SIZE
from earmark.models.streams import (
    EVENTS,
    EventType,
    ListQuery,
    NewWebhook,
    WebhookPage,
    WebhookWithSecret,
)


class Webhooks(ABC):
    """The addresses that are told of plays, and of streams that go down or come back."""

    def add(self, url: str, events: Iterable[EventType] = EVENTS) -> WebhookWithSecret:
        """Add a webhook, and return it with the secret that signs its messages, shown only once.

        Args:
            url: The address to which messages are posted.
            events: The kinds of event to send.
        """
        return self._add(NewWebhook.of(url=url, events=[*events]))

    def list(self, *, limit: int = DEFAULT_PAGE_SIZE, cursor: str | None = None) -> WebhookPage:
        """Return a page of the webhooks, each with the count of messages that wait for it."""
        return self._list(ListQuery.of(limit=limit, cursor=cursor))

    def remove(self, webhook_id: int) -> None:
        """Delete a webhook. The messages that wait for it are not sent."""
        self._remove(webhook_id)

    @abstractmethod
    def _add(self, new: NewWebhook) -> WebhookWithSecret: ...

    @abstractmethod
    def _list(self, query: ListQuery) -> WebhookPage: ...

    @abstractmethod
    def _remove(self, webhook_id: int) -> None: ...
