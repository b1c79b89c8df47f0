"""The functions that run on a cluster's workers.

A worker opens the catalogue from its own environment, so that no password crosses the cluster.
"""

import asyncio
import logging
import pickle
import threading
import time
from collections.abc import Collection, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import NamedTuple

from earmark import __version__
from earmark.audio.source import open_source
from earmark.engine.cluster.excerpts import SongExcerpt
from earmark.engine.cluster.placement import Status
from earmark.engine.cluster.shards import Shards
from earmark.engine.ingest import Reading, read_song
from earmark.engine.resources import Resources
from earmark.errors import ClusterUnavailableError, EarmarkError
from earmark.matching.vote import Candidate, LocalSearch, Queries
from earmark.settings import load_settings
from earmark.store.changes import Stamp
from earmark.support.arrays import Ints
from earmark.support.host import keep_freed_memory

_NO_BUDGET = 1 << 62
# The shards of an identity that has asked for no report for this long are released.
_FORGOTTEN_SECONDS = 120

_OPENING = threading.Lock()
# In Dask's own threads, a search would queue behind songs that are being added. Upkeep has a
# separate thread, so that a worker which is busy searching is not taken for lost.
_SEARCHES = ThreadPoolExecutor(load_settings().cores, "earmark-search")
_UPKEEP = ThreadPoolExecutor(1, "earmark-upkeep")


class ClusterIdentity(NamedTuple):
    """What a caller and a worker must agree on."""

    uid: str
    shards: int
    version: str = __version__


class CollectionState(NamedTuple):
    """A collection, and the point in its change log that a search must see at least."""

    collection_id: int
    head: Stamp


_LAST_SEEN: dict[ClusterIdentity, float] = {}


async def answer(identity: ClusterIdentity, request: bytes) -> bytes:
    """Run the function that `request` names on this worker's shards, and return its result.

    Both are pickled here, so that the scheduler only passes bytes on. An `EarmarkError` is returned
    as the result.
    """
    function, arguments = pickle.loads(request)

    def run() -> bytes:
        try:
            shards = _shards(identity)
            if function is report:
                _forget_all_but(identity)
            return pickle.dumps(function(shards, *arguments))
        except EarmarkError as error:
            return pickle.dumps(error)

    threads = _UPKEEP if function in (report, hold) else _SEARCHES
    return await asyncio.get_running_loop().run_in_executor(threads, run)


def report(shards: Shards) -> Status:
    return shards.status()


def hold(shards: Shards, numbers: Collection[int]) -> Status:
    shards.hold(numbers)
    return shards.status()


def measure(shards: Shards, numbers: Collection[int], at: CollectionState) -> int:
    """Return the total length in frames of the songs in the given shards."""
    return _search(shards, numbers, at).frames


def price(
    shards: Shards,
    numbers: Collection[int],
    at: CollectionState,
    hashes: Sequence[tuple[Ints, Ints]],
) -> list[Ints]:
    """Return each hash's number of postings in the given shards, for each batch of hashes."""
    search = _search(shards, numbers, at)
    return [search.costs(keys, key_counts) for keys, key_counts in hashes]


def vote(
    shards: Shards,
    numbers: Collection[int],
    at: CollectionState,
    queries: Sequence[Queries],
    count: int,
    without: int | None,
    min_votes: int,
) -> list[Candidate]:
    """Return the best `count` candidates in the given shards, with excerpts of their songs.

    No budget applies, as the queries hold only the hashes that the whole catalogue's budget
    affords.
    """
    found = _search(shards, numbers, at).vote(
        queries, budget=_NO_BUDGET, count=count, without=without, min_votes=min_votes
    )
    extents = [(batch.start, int(t.max(initial=0))) for batch in queries for t in batch.t]
    return [SongExcerpt.into(candidate, *extents[candidate.query]) for candidate in found]


def check(shards: Shards, numbers: Collection[int], collection_id: int, repair: bool) -> list[str]:
    indexes = shards.indexes(numbers, collection_id)
    return [fault for index in indexes for fault in index.check(repair=repair)]


def read(
    content: bytes, sha256: str, max_hours: float, track: int | None
) -> Reading | EarmarkError:
    """Decode and fingerprint a file, as a Dask task.

    A bad file's error is returned, because Dask would log a raised one with the task's arguments.
    """
    try:
        with open_source(content) as data:
            return read_song(_resources(), data, sha256, max_hours, track)
    except EarmarkError as error:
        return error


def _search(shards: Shards, numbers: Collection[int], at: CollectionState) -> LocalSearch:
    return LocalSearch(*shards.snapshots(numbers, *at))


def _resources() -> Resources:
    with _OPENING:
        return _open()


@cache
def _open() -> Resources:
    keep_freed_memory()
    # Dask would log a line for every search.
    logging.getLogger("distributed.worker").addFilter(_is_news)
    return Resources(load_settings())


def _is_news(record: logging.LogRecord) -> bool:
    return not (str(record.msg).startswith("Run out-of-band") and record.args == (answer.__name__,))


def _forget_all_but(identity: ClusterIdentity) -> None:
    """Note that `identity` is in use, and release the shards of those that have gone quiet.

    After a change in the number of shards, the old ones would otherwise be kept for good.
    """
    _LAST_SEEN[identity] = now = time.monotonic()
    for other in [known for known, seen in _LAST_SEEN.items() if seen < now - _FORGOTTEN_SECONDS]:
        _shards(other).hold(())
        del _LAST_SEEN[other]


@cache
def _shards(identity: ClusterIdentity) -> Shards:
    if identity.version != __version__:
        raise ClusterUnavailableError(f"It runs Earmark {__version__}, not {identity.version}.")
    if identity.uid != _resources().uid:
        raise ClusterUnavailableError("It has another catalogue. Check its EARMARK_DATABASE_URL.")
    return Shards(_resources(), identity.shards)
