"""Limits how much work of each kind runs and waits, and each key's share of it."""

import asyncio
from collections import Counter
from collections.abc import AsyncIterator, Iterator
from contextlib import (
    AbstractAsyncContextManager,
    AsyncExitStack,
    asynccontextmanager,
    contextmanager,
    nullcontext,
    suppress,
)
from threading import Event
from typing import Annotated

from fastapi import Depends, Request
from fastapi.dependencies.models import Dependant
from fastapi.routing import APIRoute
from starlette.exceptions import HTTPException
from starlette.routing import BaseRoute

from earmark.api.callers import Caller, Work, caller_of, needs_of
from earmark.errors import BusyError, RateLimitError
from earmark.settings import Settings
from earmark.support.abandoning import caller_gone, stop_if_abandoned


class Lane:
    """The limits on one kind of work: `running` requests hold a slot, and `waiting` more queue.

    Each of them holds a place, and a request that finds no place is refused at once. A stored key
    gets half of the slots, and half of the places that the others leave. A key from the environment
    may take them all, so `spare` more places are kept for keys that have none.
    """

    def __init__(self, setting: str, *, running: int, waiting: int = 0, spare: int = 0) -> None:
        self._setting = setting
        self.running = running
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
            slots = max(self.running // 2, 1) if caller.stored else self.running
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


def lanes_for(settings: Settings) -> dict[Work, Lane]:
    def queued(running: int) -> Lane:
        waiting = settings.max_queued
        return Lane("EARMARK_MAX_QUEUED", running=running, waiting=waiting, spare=running)

    return {
        # Two run on each core, as each also waits for its decoder or the database.
        Work.CLIP: queued(2 * settings.cores),
        Work.BULK: queued(2 * settings.cores),
        Work.REPORT: queued(2 * settings.cores),
        # Audio is decoded far faster than it is heard, so half of the cores are enough.
        Work.PLAYBACK: queued(max(settings.cores // 2, 1)),
        Work.SOCKET: Lane("EARMARK_MAX_SOCKETS", running=settings.max_sockets),
    }


class Place:
    """A request's place in its route's lane, which it holds until its reply has been sent."""

    def __init__(self, request: Request, lane: Lane | None, until_replied: AsyncExitStack) -> None:
        self._request = request
        self._lane = lane
        self._until_replied = until_replied

    def slot(self) -> AbstractAsyncContextManager[None]:
        """Wait for a slot to run in, and hold it for one step of the work."""
        return self._lane.slot(caller_of(self._request)) if self._lane else nullcontext()

    async def run_from_here(self) -> None:
        """Wait for a slot, and keep it. From here on, the work stops if the client goes away.

        Call this only once the request's body has been read.
        """
        if self._lane:
            caller_gone.set(gone := Event())
            watching = asyncio.create_task(self._watch(gone))
            self._until_replied.callback(watching.cancel)
            await self._until_replied.enter_async_context(self.slot())
            stop_if_abandoned()

    async def _watch(self, gone: Event) -> None:
        # A body that the route has no use for may be refused, which is no matter here.
        with suppress(HTTPException):
            while (await self._request.receive())["type"] != "http.disconnect":
                pass
            gone.set()


async def place_in_lane(request: Request) -> AsyncIterator[Place]:
    """Admit a request to the lane that its route declares, or raise if that is full."""
    lane = request.app.state.lanes.get(needs_of(request.scope["route"]).work)
    async with AsyncExitStack() as stack:
        if lane:
            stack.enter_context(lane.admission(caller_of(request)))
        yield Place(request, lane, stack)


def check_lane(route: BaseRoute) -> None:
    """Raise if a route declares a lane, and has no dependency that takes it there."""

    def takes_a_place(dependant: Dependant) -> bool:
        return dependant.call is place_in_lane or any(map(takes_a_place, dependant.dependencies))

    has_lane = needs_of(route).work is not Work.QUICK
    if isinstance(route, APIRoute) and has_lane and not takes_a_place(route.dependant):
        raise TypeError(f"{route!r} never enters its lane. Give it a `CatalogDep` or an upload.")


PlaceDep = Annotated[Place, Depends(place_in_lane)]
