"""Limits on the work that runs and waits, and each key's share of it."""

import asyncio
from collections import Counter
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager

from earmark.api.callers import Caller
from earmark.errors import BusyError, RateLimitError


class Lane:
    """One kind of work: so many at once, so many in all, and a quick refusal for the next.

    A stored key gets half of the slots, and half of the places that the others leave. A key from
    the environment may take them all, so `spare` more are kept for keys that have none.
    """

    def __init__(self, setting: str, *, running: int, waiting: int = 0, spare: int = 0) -> None:
        self._setting, self._running = setting, running
        self._places, self._spare = running + waiting, spare
        self._slots = asyncio.Semaphore(running)
        self._held = Counter[object]()
        self._own_slots: dict[object, asyncio.Semaphore] = {}

    @contextmanager
    def admission(self, caller: Caller) -> Iterator[None]:
        key = caller.key_id
        held, free = self._held[key], self._places - self._held.total()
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
        """Within an admission. A key's requests queue among themselves first, not before others."""
        async with self._own_slots[caller.key_id], self._slots:
            yield
