"""The engine that has a Dask cluster fingerprint songs and search. This process holds no index."""

import logging
import threading
import warnings
from functools import lru_cache
from itertools import chain

from earmark.audio.source import ByteRange
from earmark.engine.cluster import worker
from earmark.engine.cluster.connection import ClusterConnection
from earmark.engine.cluster.search import ClusterSearch
from earmark.engine.ingest import Reading, read_song
from earmark.engine.resources import Resources
from earmark.errors import AudioError, InvalidInputError
from earmark.store.changes import ChangeLog, Stamp
from earmark.store.songs import SongStore

logger = logging.getLogger(__name__)

# Workers share no disk with us, so a file goes to one in memory, through the scheduler.
_MAX_SENT_BYTES = 128 << 20
# The database takes one song at a time, and more than this many would only wait for it.
_MAX_PARALLEL_ADDS = 64
_CHECK_SECONDS = 3600
_KEPT_SEARCHES = 16

warnings.filterwarnings("ignore", "Sending large graph", module="distributed")


class ClusterEngine:
    def __init__(self, resources: Resources, address: str) -> None:
        self._resources = resources
        self._address = address
        self._linking = threading.Lock()
        self._open_link: ClusterConnection | None = None
        self._search_at = lru_cache(_KEPT_SEARCHES)(self._new_search)
        self._own_cores = threading.Semaphore(2 * resources.settings.cores)
        self._warned = False

    def read_song(self, data: ByteRange, sha256: str, track: int | None) -> Reading:
        """Decode and fingerprint a file on a worker if one can, and otherwise in this process."""
        hours = self._resources.settings.max_song_hours
        if data.size <= _MAX_SENT_BYTES:
            result = self._link.on_any_worker(
                worker.read, data.peek(0, data.size), sha256, hours, track
            )
            if isinstance(result, AudioError | InvalidInputError):
                raise result
            if isinstance(result, Reading):
                self._warned = False
                return result
            if not self._warned:
                self._warned = True
                logger.warning("Songs are fingerprinted here. %s", result or self._link.trouble)
        with self._own_cores:
            return read_song(self._resources, data, sha256, hours, track)

    def parallel_adds(self) -> int:
        """Return two adds for each worker thread, so that a thread's next file is already there."""
        on_workers = min(2 * self._link.thread_count(), _MAX_PARALLEL_ADDS)
        return on_workers or self._resources.settings.cores

    def catch_up(self, collection_id: int) -> ClusterSearch:
        self._link.wait_for_shards()
        head = ChangeLog(self._resources.database, collection_id).head()
        return self._search_at(collection_id, head)

    def notify(self, collection_id: int) -> None:
        """Do nothing, as the shards follow the change log by themselves."""

    def forget_deleted(self) -> None:
        """Do nothing, as the workers delete the indexes of deleted collections by themselves."""

    def check(self, collection_id: int, *, repair: bool) -> list[str]:
        found = self._link.on_every_shard(
            worker.check, collection_id, repair, seconds=_CHECK_SECONDS
        )
        return [*chain(*found)]

    def close(self) -> None:
        with self._linking:
            if self._open_link:
                self._open_link.close()
            self._open_link = None
        self._search_at.cache_clear()

    def _new_search(self, collection_id: int, head: Stamp) -> ClusterSearch:
        return ClusterSearch(self._link, SongStore(self._resources.database, collection_id), head)

    @property
    def _link(self) -> ClusterConnection:
        """The connection. It is made on first use, as listing or exporting needs no cluster."""
        with self._linking:
            if self._open_link is None:
                settings = self._resources.settings
                identity = worker.ClusterIdentity(self._resources.uid, settings.cluster_shards)
                self._open_link = ClusterConnection(
                    self._address, identity, settings.cluster_copies, settings.cluster_wait_seconds
                )
            return self._open_link
