"""Tracks which workers a cluster has and which shards each holds.

The survey carries on when workers or the scheduler are lost.
"""

import asyncio
import logging
import pickle
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple, TypeVar, cast

from distributed import Client

from earmark.engine.cluster import worker
from earmark.engine.cluster.placement import Shares, Status, place
from earmark.errors import EarmarkError

logger = logging.getLogger(__name__)

Result = TypeVar("Result")

# The time between two surveys.
PAUSE_SECONDS = 2.0
# The time between two surveys while the cluster cannot answer searches.
HURRIED_PAUSE_SECONDS = 0.2
_CONNECT_SECONDS = 3
# A worker that takes longer to report is taken for lost. Its first report has to import Earmark.
_REPORT_SECONDS = 8
# The time that it can take to notice a worker which has gone silent.
NOTICE_SECONDS = PAUSE_SECONDS + _REPORT_SECONDS


class Topology(NamedTuple):
    client: Client
    """Dask's client. It is None if no scheduler can be reached, and there are no workers then."""
    threads: dict[str, int]
    """The number of threads of each worker that has reported, by its address."""
    routes: Shares
    """The shards that each worker answers for. It is empty unless every shard has a worker."""


class Survey:
    """The latest view of a cluster. All its methods must run on one event loop."""

    def __init__(self, address: str, identity: worker.ClusterIdentity, copies: int) -> None:
        self._address = address
        self._identity = identity
        self._copies = copies
        self._client: Client | None = None
        self.topology = Topology(None, {}, {})
        self.trouble = "The cluster has not answered yet."
        """Why a search would fail, if it did."""
        self.begun = asyncio.Event()
        self._changed = asyncio.Event()

    async def refresh(self) -> None:
        """Look at the cluster once, and tell the workers which shards to hold."""
        self._publish(await self._look())

    async def until(self, condition: Callable[[Topology], object]) -> Topology:
        while not condition(self.topology):
            await self._changed.wait()
        return self.topology

    async def call(
        self, client: Client, address: str, function: Callable[..., Result], *arguments: object
    ) -> Result:
        """Call a function of `worker` on the worker at `address`, and return its result.

        This uses Dask's `run`, which is quicker than a task and does not queue behind tasks.
        """
        request = pickle.dumps((function, arguments))
        replies = await client.run(worker.answer, self._identity, request, workers=[address])
        if isinstance(result := pickle.loads(replies[address]), EarmarkError):
            raise result
        return cast(Result, result)

    def _publish(self, topology: Topology) -> None:
        if self.topology.routes and not topology.routes:
            logger.warning("%s", self.trouble)
        self.topology = topology
        changed = self._changed
        self._changed = asyncio.Event()
        changed.set()
        self.begun.set()

    async def _look(self) -> Topology:
        try:
            async with asyncio.timeout(_CONNECT_SECONDS + _REPORT_SECONDS):
                if self._client is None:
                    self._client = Client(
                        self._address,
                        asynchronous=True,
                        set_as_default=False,
                        timeout=_CONNECT_SECONDS,
                    )
                    await self._client
                threads = await self._client.nthreads()
        except Exception as error:  # Dask has no class of its own for these.
            self.trouble = f"The Dask scheduler cannot be reached: {_describe(error)}"
            await self.disconnect()
            return Topology(None, {}, {})
        return await self._place(self._client, threads)

    async def _place(self, client: Client, threads: dict[str, int]) -> Topology:
        faults: list[str] = []

        async def ask(name: str, function: Callable[..., Status], *more: object) -> Status | None:
            try:
                async with asyncio.timeout(_REPORT_SECONDS):
                    status = await self.call(client, name, function, *more)
            except Exception as error:
                faults.append(f"The worker {name} is left out: {_describe(error)}")
                return None
            if status.fault:
                faults.append(f"The worker {name} says: {status.fault}")
            return status

        statuses = await asyncio.gather(*(ask(name, worker.report) for name in threads))
        sound = {name: status for name, status in zip(threads, statuses, strict=True) if status}
        routes, holdings = place(sound, total := self._identity.shards, self._copies)
        stale = (
            name for name, status in sound.items() if status.held != holdings[name] or status.fault
        )
        await asyncio.gather(*(ask(name, worker.hold, holdings[name]) for name in stale))
        missing = total - sum(map(len, routes.values()))
        if not sound:
            state = "The cluster has no worker."
        elif missing:
            state = f"{missing} of the index's {total} shards are being built."
        else:
            state = "The cluster did not answer in time."
        self.trouble = " ".join([state, *faults[:1]])
        return Topology(client, {name: threads[name] for name in sound}, {} if missing else routes)

    async def disconnect(self) -> None:
        client, self._client = self._client, None
        if client:
            with suppress(Exception):
                await asyncio.wait_for(client.close(), _CONNECT_SECONDS)


def _describe(error: Exception) -> str:
    return (str(error).partition("\n")[0].rstrip(".") or "it does not answer") + "."
