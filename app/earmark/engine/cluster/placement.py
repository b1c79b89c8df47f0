"""Which worker holds which shard.

It is worked out from what the workers report and nothing else, so any number of servers agree on
it without talking, and one that restarts has lost nothing.
"""

from collections.abc import Mapping
from typing import NamedTuple

Shares = dict[str, frozenset[int]]
"""Shards, by a worker's address."""


class Status(NamedTuple):
    held: frozenset[int] = frozenset()
    """The shards that it has, or is building."""
    ready: frozenset[int] = frozenset()
    on_disk: frozenset[int] = frozenset()
    fault: str | None = None
    """Why a shard could not be built lately. The worker gets no share while another can take it."""


class Placement(NamedTuple):
    routes: Shares
    """Who answers for each shard now. One that nobody has ready is missing."""
    holdings: Shares
    """What each is to hold: its share, and what it answers for until its successor is ready."""


def place(workers: Mapping[str, Status], total: int) -> Placement:
    healthy = {name: status for name, status in workers.items() if not status.fault}
    owners, answering = _owners(healthy or workers, total), {}
    for shard, owner in owners.items():
        if able := [name for name in (owner, *sorted(workers)) if shard in workers[name].ready]:
            answering[shard] = able[0]
    routes = {name: _shards_of(name, answering) for name in set(answering.values())}
    holdings = {name: _shards_of(name, owners) | _shards_of(name, answering) for name in workers}
    return Placement(routes, holdings)


def _owners(workers: Mapping[str, Status], total: int) -> dict[int, str]:
    """Even shares, with as few shards moved as can be."""
    fewest_first = sorted(workers, key=lambda name: (len(workers[name].held), name))
    room = {name: (total + rank) // len(workers) for rank, name in enumerate(fewest_first)}
    owners: dict[int, str] = {}
    # Newcomers choose first, so that they keep the shards which they are taking over.
    for wishes in (
        {name: status.held for name, status in workers.items()},
        {name: status.on_disk for name, status in workers.items()},
        dict.fromkeys(workers, frozenset(range(total))),
    ):
        for name in fewest_first:
            taken = sorted(wishes[name] - owners.keys())[: room[name]]
            owners |= dict.fromkeys(taken, name)
            room[name] -= len(taken)
    return owners


def _shards_of(name: str, workers: Mapping[int, str]) -> frozenset[int]:
    return frozenset(shard for shard, worker in workers.items() if worker == name)
