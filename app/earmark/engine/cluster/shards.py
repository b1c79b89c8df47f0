"""The shards that one worker holds. Each has an ordinary index for each collection."""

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

# Each takes about 200 MB.
_BUILDS_AT_ONCE = 2
# After a failed build, a worker is passed over for this long.
_FAULT_SECONDS = 60
_WARMING_SECONDS = 10
# A search takes in this many changes itself. More are left to a builder, and waited for briefly,
# or one large collection would hold every thread that searches.
_QUICK_CHANGES, _PATIENCE_SECONDS = 200, 0.5


class _HeldShard(NamedTuple):
    indexes: IndexCache
    revisions: dict[int, int]
    """By collection, up to which it was last indexed unasked."""
    built: Future[None]

    @property
    def fault(self) -> BaseException | None:
        return self.built.exception() if self.built.done() else None

    @property
    def ready(self) -> bool:
        return self.built.done() and not self.fault


class Shards:
    """One thread at a time may call `status` and `hold`, and any the rest."""

    def __init__(self, resources: Resources, total: int) -> None:
        self._resources, self._total = resources, total
        self._held: dict[int, _HeldShard] = {}
        self._builders = ThreadPoolExecutor(_BUILDS_AT_ONCE, "earmark-shards")
        self._fault, self._fault_until = "", 0.0
        self._catching_up: WeakKeyDictionary[LiveIndex, Future[None]] = WeakKeyDictionary()
        self._lock, self._warm_at = threading.Lock(), 0.0
        self._warming: Future[None] | None = None

    def status(self) -> Status:
        held = self._held
        for fault in filter(None, (shard.fault for shard in held.values())):
            self._fault, self._fault_until = str(fault), time.monotonic() + _FAULT_SECONDS
        if time.monotonic() > self._warm_at and (not self._warming or self._warming.done()):
            ready = [(shard.indexes, shard.revisions) for shard in held.values() if shard.ready]
            self._warm_at = time.monotonic() + _WARMING_SECONDS
            self._warming = self._builders.submit(self._warm, ready)
        return Status(
            held=frozenset(held),
            ready=frozenset(number for number, shard in held.items() if shard.ready),
            on_disk=frozenset(n for n in range(self._total) if self._folder(n).exists()),
            fault=self._fault if time.monotonic() < self._fault_until else None,
        )

    def hold(self, numbers: Collection[int]) -> None:
        """Start to build those that are new or have failed, and let the others go."""
        old = self._held
        kept = {n: shard for n, shard in old.items() if n in numbers and not shard.fault}
        self._held = kept | {n: self._open(n) for n in sorted(numbers) if n not in kept}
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
        database, parameters = self._resources.database, self._resources.parameters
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
    """A build that has begun cannot be stopped, and would bring the index back to life."""
    wait([job for job in (shard.built, warming) if job and not job.cancelled()])
    shard.indexes.close()
