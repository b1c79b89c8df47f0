"""Calls a cluster's workers from ordinary threads, and tries again when one is lost."""

import asyncio
import logging
import threading
from collections.abc import Awaitable, Callable, Coroutine
from concurrent.futures import wait
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

from earmark.engine.cluster.survey import (
    HURRIED_PAUSE_SECONDS,
    NOTICE_SECONDS,
    PAUSE_SECONDS,
    Survey,
    Topology,
)
from earmark.engine.cluster.worker import ClusterIdentity
from earmark.errors import ClusterUnavailableError, StorageUnavailableError
from earmark.support.loops import BackgroundLoop

logger = logging.getLogger(__name__)

Result = TypeVar("Result")

# Attempts at a call to every shard, before the search fails.
_SEARCH_ATTEMPTS = 25
# Attempts at a task, before the caller is told that no worker could run it.
_TASK_ATTEMPTS = 3
# The longest wait for a song's task, which may first stand in a worker's queue.
_TASK_SECONDS = 900
# The longest wait for the first survey of the cluster.
_FIRST_LOOK_SECONDS = 60
# The longest wait for the connection to close.
_CLOSE_SECONDS = 15


class _FailedError(Exception):
    """An attempt failed in a way that the next one may not."""


class ClusterConnection:
    """A blocking interface to a Dask cluster.

    Dask's client runs on an event loop of its own, where any call can be cancelled.
    """

    def __init__(
        self, address: str, identity: ClusterIdentity, copies: int, wait_seconds: float
    ) -> None:
        self._survey = Survey(address, identity, copies)
        # A standby can answer only once a silent worker has been given up.
        self._wait_seconds = wait_seconds + (NOTICE_SECONDS if copies > 1 else 0)
        self._loop = asyncio.new_event_loop()
        self._closing = asyncio.Event()
        self._thread = threading.Thread(target=self._serve, name="earmark-cluster", daemon=True)
        self._thread.start()
        self._surveyor = BackgroundLoop("cluster-survey", self._refresh_survey, PAUSE_SECONDS)
        self._surveyor.start()

    def wait_for_shards(self) -> None:
        if not self._survey.topology.routes:
            self._run(self._survey.until(lambda cluster: cluster.routes), self._wait_seconds)

    def on_every_shard(
        self, function: Callable[..., Result], *arguments: object, seconds: float | None = None
    ) -> list[Result]:
        """Call `function` on workers that together hold each shard once.

        Return all their results, or raise an error.
        """
        return self._run(self._on_every_shard(function, arguments), seconds or self._wait_seconds)

    def on_any_worker(self, function: Callable[..., Result], *arguments: object) -> Result | None:
        """Run a Dask task and return its result, or None if no worker could run it."""
        with suppress(ClusterUnavailableError):
            return self._run(self._on_any_worker(function, arguments), _TASK_SECONDS)
        return None

    def thread_count(self) -> int:
        self._run(self._survey.begun.wait(), _FIRST_LOOK_SECONDS)
        return sum(self._survey.topology.threads.values())

    @property
    def trouble(self) -> str:
        return self._survey.trouble

    def close(self) -> None:
        self._surveyor.close()
        self._loop.call_soon_threadsafe(self._closing.set)
        self._thread.join(_CLOSE_SECONDS)

    def _serve(self) -> None:
        # On leaving, the runner cancels what is left, so that no caller waits for ever.
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._closing.wait())
            runner.run(self._survey.disconnect())

    def _refresh_survey(self) -> float | None:
        """Survey the cluster once. While it cannot answer searches, the next survey comes soon."""
        stopped = self._surveyor.stopped
        job = asyncio.run_coroutine_threadsafe(self._survey.refresh(), self._loop)
        while not wait([job], HURRIED_PAUSE_SECONDS).done:
            if stopped.is_set():
                job.cancel()
                return None
        job.result()
        stopped.wait(HURRIED_PAUSE_SECONDS)
        return None if self._survey.topology.routes else 0

    def _run(self, work: Coroutine[Any, Any, Result], seconds: float) -> Result:
        job = asyncio.run_coroutine_threadsafe(work, self._loop)
        try:
            return job.result(seconds)
        except TimeoutError:
            raise ClusterUnavailableError(f"{self.trouble} Try again later.") from None
        finally:
            job.cancel()

    async def _on_every_shard(
        self, function: Callable[..., Result], arguments: tuple[object, ...]
    ) -> list[Result]:
        async def fan_out(cluster: Topology) -> list[Result]:
            call = partial(self._survey.call, cluster.client)
            routes = cluster.routes.items()
            calls = (call(name, function, shards, *arguments) for name, shards in routes)
            return await asyncio.gather(*calls)

        attempts = 0
        while True:
            async with asyncio.timeout(self._wait_seconds):
                cluster = await self._survey.until(lambda cluster: cluster.routes)
            try:
                return await self._attempt(cluster, fan_out(cluster))
            except _FailedError as failure:
                if (attempts := attempts + 1) == _SEARCH_ATTEMPTS:
                    raise ClusterUnavailableError(f"A worker keeps failing: {failure}.") from None

    async def _on_any_worker(
        self, function: Callable[..., Result], arguments: tuple[object, ...]
    ) -> Result | None:
        async def submit(cluster: Topology) -> Result:
            task = cluster.client.submit(
                function, *arguments, workers=list(cluster.threads), pure=False
            )
            try:
                result: Result = await task
                return result
            finally:
                task.release()

        await self._survey.begun.wait()
        for _ in range(_TASK_ATTEMPTS):
            if (cluster := self._survey.topology).threads:
                with suppress(_FailedError):
                    return await self._attempt(cluster, submit(cluster))
        return None

    async def _attempt(self, cluster: Topology, work: Awaitable[Result]) -> Result:
        """Await `work`, and raise `_FailedError` if it fails in a way that is worth a retry.

        The work is cancelled if a worker is lost meanwhile, as Dask would wait long for that one.
        """

        def has_lost_one(now: Topology) -> bool:
            return now.client is not cluster.client or bool(cluster.threads.keys() - now.threads)

        job = asyncio.ensure_future(work)
        loss = asyncio.create_task(self._survey.until(has_lost_one))
        try:
            await asyncio.wait([job, loss], return_when=asyncio.FIRST_COMPLETED)
            if not job.done() or job.cancelled():
                raise _FailedError("it was lost")
        finally:
            job.cancel()
            loss.cancel()
        if (error := job.exception()) is None:
            return job.result()
        if type(error) is StorageUnavailableError:  # The database fails, and not the cluster.
            raise error
        if not isinstance(error, ClusterUnavailableError):
            logger.warning("A call to the cluster failed: %r", error)
        self._surveyor.wake()
        await asyncio.sleep(2 * HURRIED_PAUSE_SECONDS)
        raise _FailedError(repr(error))
