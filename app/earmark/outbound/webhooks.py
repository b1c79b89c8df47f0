"""Delivers each webhook message at least once, as the Standard Webhooks specification says."""

import logging
import random
import threading
import time
from datetime import UTC, datetime
from http import HTTPStatus

from standardwebhooks import Webhook

from earmark.engine.runtime import Runtime
from earmark.errors import StorageUnavailableError
from earmark.outbound.fetching import Fetcher, FetchError
from earmark.store.webhooks import Delivery, WebhookRow, WebhookStore, with_messages_due
from earmark.support import clock

logger = logging.getLogger(__name__)

_ANSWER_SECONDS = 15
"""How long a receiver has to answer."""
FIRST_WAIT_SECONDS = 2.0
"""The wait before a message's first retry. It triples after each further failure."""
_LONGEST_WAIT_SECONDS = 6 * 3600
"""The cap on the wait between attempts, and on a pause that a receiver asks for."""
_ATTEMPTS = 21
"""These waits make the attempts at one message take three days in all."""
_MAX_THREADS = 64
"""Healthy and failing receivers each get this many threads, so that failures hold up no other."""


class WebhookSender:
    """Sends the messages that are due, in one thread for each webhook."""

    def __init__(self, runtime: Runtime) -> None:
        self._database = runtime.database
        self._fetcher = Fetcher(runtime.settings.allowed_networks)
        self._threads: dict[tuple[int, int], tuple[threading.Thread, bool]] = {}

    def dispatch(self) -> None:
        """Start a thread for each webhook that has messages due and no thread yet."""
        self._threads = {
            key: (thread, is_failing)
            for key, (thread, is_failing) in self._threads.items()
            if thread.is_alive()
        }
        for webhook in with_messages_due(self._database):
            key = webhook.collection_id, webhook.id
            is_failing = webhook.failures > 0
            alike = sum(fails == is_failing for _, fails in self._threads.values())
            if key not in self._threads and alike < _MAX_THREADS:
                thread = threading.Thread(target=self._deliver_all, args=[webhook], daemon=True)
                self._threads[key] = thread, is_failing
                thread.start()

    def close(self) -> None:
        self._fetcher.stop()
        deadline = time.monotonic() + 2
        for thread, _ in self._threads.values():
            thread.join(max(deadline - time.monotonic(), 0))

    def _deliver_all(self, webhook: WebhookRow) -> None:
        store = WebhookStore(self._database, webhook.collection_id)
        try:
            while not self._fetcher.stopped.is_set() and (
                message := store.claim(webhook.id, _ANSWER_SECONDS + 5)
            ):
                try:
                    self._send(webhook, message)
                except FetchError as error:
                    _note_failure(store, webhook, message, error)
                    if error.status is None:  # It is the receiver that fails, not the message.
                        return
                else:
                    store.delivered(webhook.id, message)
        except StorageUnavailableError as error:  # What was claimed comes due again.
            logger.warning("%s", error)

    def _send(self, webhook: WebhookRow, message: Delivery) -> None:
        now = datetime.now(UTC)
        headers = {
            "Content-Type": "application/json",
            "webhook-id": message.id,
            "webhook-timestamp": str(int(now.timestamp())),
            "webhook-signature": Webhook(webhook.secret).sign(message.id, now, message.body),
        }
        self._fetcher.post(webhook.url, message.body.encode(), headers, _ANSWER_SECONDS)


def _note_failure(
    store: WebhookStore, webhook: WebhookRow, message: Delivery, error: FetchError
) -> None:
    """Record a failed attempt, and schedule a retry or give up. A 410 disables the webhook."""
    logger.warning("Webhook %s of collection %s: %s", webhook.id, webhook.collection_id, error)
    if error.status == HTTPStatus.GONE:
        store.disable(webhook.id, str(error))
        return
    if error.retry_after:
        store.pause(webhook.id, clock.now() + min(error.retry_after, _LONGEST_WAIT_SECONDS))
    wait = min(FIRST_WAIT_SECONDS * 3**message.attempts, _LONGEST_WAIT_SECONDS)
    due_at = clock.now() + wait * random.uniform(0.9, 1.1)
    store.failed(
        webhook.id, message, str(error), due_at if message.attempts + 1 < _ATTEMPTS else None
    )
