"""Builds and holds one worker's shards, each with an ordinary index for every collection."""

import threading
import time
from collections.abc import Collection
from concurrent.futures import Future, ThreadPoolExecutor, wait
from pathlib import Path
from typing import NamedTuple
from weakref import WeakKeyDictionary

from earmark.engine.cluster.placement import Status
from earmark.engine.resources import Resources
from earmark.errors import ClusterUnavailableError
from earmark.index.cache import IndexCache
from earmark.index.live import LiveIndex
from earmark.index.snapshot import Snapshot
from earmark.matching.warmup import warm_up_search
from earmark.store.changes import ChangeLog, Shard, Stamp
from earmark.store.collections import CollectionStore
from earmark.store.tables import DEFAULT_COLLECTION_ID

# Each build of a shard takes about 200 MB of memory.
_BUILDS_AT_ONCE = 2
# After a failed build, a worker is passed over for this long.
_FAULT_SECONDS = 60
# The least time between two checks for collections that have grown.
_WARMING_SECONDS = 10
# A search takes in up to this many changes itself. More are left to a builder thread.
_QUICK_CHANGES = 200
# A search waits only this long for the builder, or one large collection would hold every thread.
_PATIENCE_SECONDS = 0.5


class _HeldShard(NamedTuple):
    indexes: IndexCache
    revisions: dict[int, int]
    """The revision up to which each collection was last indexed in the background, by its id."""
    built: Future[None]

    @property
    def fault(self) -> BaseException | None:
        return self.built.exception() if self.built.done() else None

    @property
    def ready(self) -> bool:
        return self.built.done() and not self.fault


class Shards:
    """The shards that one worker holds.

    Only one thread at a time may call `status` and `hold`. Any thread may call the other methods.
    """

    def __init__(self, resources: Resources, total: int) -> None:
        self._resources = resources
        self._total = total
        self._held: dict[int, _HeldShard] = {}
        self._builders = ThreadPoolExecutor(_BUILDS_AT_ONCE, "earmark-shards")
        self._fault = ""
        self._fault_until = 0.0
        self._catching_up: WeakKeyDictionary[LiveIndex, Future[None]] = WeakKeyDictionary()
        self._lock = threading.Lock()
        self._warm_at = 0.0
        self._warming: Future[None] | None = None

    def status(self) -> Status:
        held = self._held
        for fault in filter(None, (shard.fault for shard in held.values())):
            self._fault = str(fault)
            self._fault_until = time.monotonic() + _FAULT_SECONDS
        if time.monotonic() > self._warm_at and (not self._warming or self._warming.done()):
            ready = [(shard.indexes, shard.revisions) for shard in held.values() if shard.ready]
            self._warm_at = time.monotonic() + _WARMING_SECONDS
            self._warming = self._builders.submit(self._warm, ready)
        return Status(
            held=frozenset(held),
            ready=frozenset(number for number, shard in held.items() if shard.ready),
            on_disk=frozenset(
                number for number in range(self._total) if self._folder(number).exists()
            ),
            fault=self._fault if time.monotonic() < self._fault_until else None,
        )

    def hold(self, numbers: Collection[int]) -> None:
        """Hold just these shards: start to build the new and the failed, and release the rest."""
        old = self._held
        kept = {
            number: shard for number, shard in old.items() if number in numbers and not shard.fault
        }
        self._held = kept | {
            number: self._open(number) for number in sorted(numbers) if number not in kept
        }
        for shard in (old[number] for number in old.keys() - kept.keys()):
            shard.built.cancel()
            self._builders.submit(_close, shard, self._warming)

    def indexes(self, numbers: Collection[int], collection_id: int) -> list[LiveIndex]:
        held = self._held
        if not all(number in held and held[number].ready for number in numbers):
            raise ClusterUnavailableError("A shard has moved to another worker.")
        return [held[number].indexes.get(collection_id) for number in numbers]

    def snapshots(
        self, numbers: Collection[int], collection_id: int, head: Stamp
    ) -> list[Snapshot]:
        indexes = self.indexes(numbers, collection_id)
        behind = [index for index in indexes if not index.is_within(_QUICK_CHANGES, head)]
        if behind and wait(map(self._catch_up, behind), _PATIENCE_SECONDS).not_done:
            raise ClusterUnavailableError("The collection's index is being built.")
        return [index.current(head) for index in indexes]

    def _catch_up(self, index: LiveIndex) -> Future[None]:
        def build() -> None:
            index.current()

        with self._lock:
            job = self._catching_up.get(index)
            if job is None or job.done():
                job = self._catching_up[index] = self._builders.submit(build)
            return job

    def _open(self, number: int) -> _HeldShard:
        database = self._resources.database
        parameters = self._resources.parameters
        shard = Shard(number, self._total)
        indexes = IndexCache(database, self._folder(number), parameters.frame_seconds, shard)

        def build() -> None:
            warm_up_search(parameters)
            indexes.get(DEFAULT_COLLECTION_ID).current()
            self._warm([(indexes, revisions)])

        revisions: dict[int, int] = {}
        return _HeldShard(indexes, revisions, self._builders.submit(build))

    def _warm(self, shards: Collection[tuple[IndexCache, dict[int, int]]]) -> None:
        """Index the collections that have grown. No search does that for a spare copy."""
        database = self._resources.database
        for collection_id in CollectionStore(database).ids():
            head = ChangeLog(database, collection_id).head().revision
            for indexes, revisions in shards:
                if head - revisions.get(collection_id, 0) > _QUICK_CHANGES:
                    indexes.get(collection_id).current()
                    revisions[collection_id] = head

    def _folder(self, number: int) -> Path:
        return self._resources.index_folder / f"shard-{number}-of-{self._total}"


def _close(shard: _HeldShard, warming: Future[None] | None) -> None:
    """Close a shard's indexes once its jobs have ended.

    A build that has begun cannot be stopped, and would reopen an index that was closed under it.
    """
    wait([job for job in (shard.built, warming) if job and not job.cancelled()])
    shard.indexes.close()
