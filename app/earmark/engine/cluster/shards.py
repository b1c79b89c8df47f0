"""The shards that one worker holds. Each is an ordinary index, of some of the songs."""

import time
from collections.abc import Collection
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from earmark.engine.cluster.placement import Status
from earmark.engine.resources import Resources
from earmark.errors import ClusterUnavailableError
from earmark.index.live import LiveIndex
from earmark.matching.warmup import warm_up
from earmark.store.changes import ChangeLog, Shard

# Each takes about 200 MB.
_BUILDS_AT_ONCE = 2
# After a failed build, a worker is passed over for this long.
_FAULT_SECONDS = 60


class _Held(NamedTuple):
    live: LiveIndex
    built: Future[None]

    @property
    def fault(self) -> BaseException | None:
        return self.built.exception() if self.built.done() else None

    @property
    def ready(self) -> bool:
        return self.built.done() and not self.fault


class Shards:
    """One thread at a time may call `status` and `hold`, and any `indexes`."""

    def __init__(self, resources: Resources, total: int) -> None:
        self._resources, self._total = resources, total
        self._held: dict[int, _Held] = {}
        self._builders = ThreadPoolExecutor(_BUILDS_AT_ONCE, "earmark-shards")
        self._fault, self._fault_until = "", 0.0

    def status(self) -> Status:
        held = self._held
        for fault in filter(None, (shard.fault for shard in held.values())):
            self._fault, self._fault_until = str(fault), time.monotonic() + _FAULT_SECONDS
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
            self._builders.submit(_close, shard)

    def indexes(self, numbers: Collection[int]) -> list[LiveIndex]:
        held = self._held
        if not all(number in held and held[number].ready for number in numbers):
            raise ClusterUnavailableError("A shard has moved to another worker.")
        return [held[number].live for number in numbers]

    def _open(self, number: int) -> _Held:
        parameters = self._resources.parameters
        log = ChangeLog(self._resources.database, Shard(number, self._total))
        live = LiveIndex(log, self._folder(number), parameters.frame_seconds)

        def build() -> None:
            warm_up(parameters)
            live.current()

        return _Held(live, self._builders.submit(build))

    def _folder(self, number: int) -> Path:
        return self._resources.index_folder / f"shard-{number}-of-{self._total}"


def _close(shard: _Held) -> None:
    """A build that has begun cannot be stopped, and would bring the index back to life."""
    if not shard.built.cancelled():
        shard.built.exception()
    shard.live.close()
