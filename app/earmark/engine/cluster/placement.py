"""Decides which worker holds which shard.

The placement follows from what the workers report and nothing else, so any number of servers agree
on it without talking, and one that restarts has lost nothing.
"""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

Shares = dict[str, frozenset[int]]
"""Sets of shard numbers, keyed by a worker's address."""


class Status(NamedTuple):
    """What a worker reports about its shards."""

    held: frozenset[int] = frozenset()
    """The shards that the worker has, or is building."""
    ready: frozenset[int] = frozenset()
    on_disk: frozenset[int] = frozenset()
    fault: str | None = None
    """Why a shard could not be built lately. The worker gets no share while another can take it."""


class Placement(NamedTuple):
    routes: Shares
    """The shards that each worker answers for. A shard that nobody has ready is left out."""
    holdings: Shares
    """The shards that each worker is to hold: its share, and any not yet ready at a new owner."""


def place(workers: Mapping[str, Status], total: int, copies: int = 1) -> Placement:
    healthy = {name: status for name, status in workers.items() if not status.fault}
    owners = _owners(healthy or workers, total, copies)
    holdings = {name: set[int]() for name in workers}
    able = dict[int, list[str]]()
    for shard, own in sorted(owners.items()):
        others = [name for name in sorted(workers) if name not in own]
        ready = [name for name in (*own, *others) if shard in workers[name].ready][:copies]
        for name in *own, *ready:
            holdings[name].add(shard)
        if ready:
            able[shard] = [name for name in ready if name in own] or ready
    return Placement(_routes(able), {name: frozenset(shards) for name, shards in holdings.items()})


def _routes(able: Mapping[int, list[str]]) -> Shares:
    """Choose one of the `able` workers to answer for each shard.

    A search waits for the busiest worker, so shards are moved for as long as that evens the load.
    """
    chosen = {shard: names[0] for shard, names in able.items()}
    loads = Counter(chosen.values())
    has_moved = True
    while has_moved:
        has_moved = False
        for shard, name in chosen.items():
            idlest = min(able[shard], key=loads.__getitem__)
            if loads[idlest] + 1 < loads[name]:
                chosen[shard] = idlest
                has_moved = True
                loads.update({idlest: 1, name: -1})
    return {name: frozenset(shard for shard in chosen if chosen[shard] == name) for name in loads}


def _owners(workers: Mapping[str, Status], total: int, copies: int) -> dict[int, list[str]]:
    """Return each shard's owners, in even shares and with as few shards moved as can be.

    No worker owns a shard twice.
    """
    copies = min(copies, len(workers))
    fewest_first = sorted(workers, key=lambda name: (len(workers[name].held), name))
    room = {name: (total * copies + rank) // len(workers) for rank, name in enumerate(fewest_first)}
    owners: dict[int, list[str]] = {shard: [] for shard in range(total)}

    def may_take(name: str, shard: int) -> bool:
        return len(owners[shard]) < copies and name not in owners[shard]

    # Newcomers choose first, so that they keep the shards which they are taking over.
    for wishes in (
        {name: status.held for name, status in workers.items()},
        {name: status.on_disk for name, status in workers.items()},
        dict.fromkeys(workers, frozenset(owners)),
    ):
        for name in fewest_first:
            free = (shard for shard in wishes[name] & owners.keys() if may_take(name, shard))
            for shard in sorted(free, key=lambda shard: (len(owners[shard]), shard))[: room[name]]:
                owners[shard].append(name)
                room[name] -= 1
    # The only worker with room left may have that shard already.
    for shard, own in owners.items():
        while able := [name for name in fewest_first if may_take(name, shard)]:
            own.append(max(able, key=lambda name: (shard in workers[name].held, room[name])))
            room[own[-1]] -= 1
    return owners
