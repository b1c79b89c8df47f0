"""Limits how much work runs and waits, and each key's share of it."""

import asyncio
from collections import Counter
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager

from earmark.api.callers import Caller
from earmark.errors import BusyError, RateLimitError


class Lane:
    """The limits on one kind of work: `running` requests hold a slot, and `waiting` more queue.

    Each of them holds a place, and a request that finds no place is refused at once. A stored key
    gets half of the slots, and half of the places that the others leave. A key from the environment
    may take them all, so `spare` more places are kept for keys that have none.
    """

    def __init__(self, setting: str, *, running: int, waiting: int = 0, spare: int = 0) -> None:
        self._setting = setting
        self._running = running
        self._places = running + waiting
        self._spare = spare
        self._slots = asyncio.Semaphore(running)
        self._held = Counter[object]()
        self._own_slots: dict[object, asyncio.Semaphore] = {}

    @contextmanager
    def admission(self, caller: Caller) -> Iterator[None]:
        """Hold a place for the caller, or raise if the lane or the key's share of it is full."""
        key = caller.key_id
        held = self._held[key]
        free = self._places - self._held.total()
        if caller.stored and held and held >= free:
            raise RateLimitError("This key has its share of the server's work. Try again shortly.")
        if free + (self._spare if key and not held else 0) <= 0:
            raise BusyError(
                f"The server has all the work it takes. Try again, or raise {self._setting}."
            )
        if not held:
            slots = max(self._running // 2, 1) if caller.stored else self._running
            self._own_slots[key] = asyncio.Semaphore(slots)
        self._held[key] += 1
        try:
            yield
        finally:
            self._held[key] -= 1
            if not self._held[key]:
                del self._held[key], self._own_slots[key]

    @asynccontextmanager
    async def slot(self, caller: Caller) -> AsyncIterator[None]:
        """Wait for a slot to run in, and hold it. Call this only within `admission`.

        A key's requests first queue among themselves, so that they do not all stand ahead of other
        keys' requests.
        """
        async with self._own_slots[caller.key_id], self._slots:
            yield
