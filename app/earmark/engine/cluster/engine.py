"""A catalogue's heavy work, done by a cluster. This process holds no index."""

import logging
import threading
import warnings
from itertools import chain

from earmark.audio.source import ByteRange
from earmark.engine.cluster import worker
from earmark.engine.cluster.link import Link
from earmark.engine.cluster.search import ClusterSearch
from earmark.engine.ingest import Reading, read_song
from earmark.engine.resources import Resources
from earmark.errors import AudioError, InvalidInputError
from earmark.store.changes import ChangeLog
from earmark.store.songs import SongStore

logger = logging.getLogger(__name__)

# Workers share no disk with us, so a file goes to one in memory, through the scheduler.
_MAX_SENT_BYTES = 128 << 20
# The database takes one song at a time, and more than this many would only wait for it.
_MAX_PARALLEL_ADDS = 64
_CHECK_SECONDS = 3600

warnings.filterwarnings("ignore", "Sending large graph", module="distributed")


class ClusterEngine:
    def __init__(self, resources: Resources, address: str) -> None:
        self._resources, self._address = resources, address
        self._log, self._songs = ChangeLog(resources.database), SongStore(resources.database)
        self._linking = threading.Lock()
        self._open_link: Link | None = None
        self._latest: ClusterSearch | None = None
        self._own_cores = threading.Semaphore(2 * resources.settings.cores)
        self._warned = False

    def read_song(self, data: ByteRange, sha256: str, track: int | None) -> Reading:
        """On a worker if one can, and otherwise here."""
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
        """Two for each thread, so that the next file is there when one is done."""
        on_workers = min(2 * self._link.thread_count(), _MAX_PARALLEL_ADDS)
        return on_workers or self._resources.settings.cores

    def catch_up(self) -> ClusterSearch:
        self._link.wait_for_shards()
        search, head = self._latest, self._log.head()
        if search is None or search.head != head:
            search = self._latest = ClusterSearch(self._link, self._songs, head)
        return search

    def notify(self) -> None:
        """The shards follow the change log by themselves."""

    def check(self, *, repair: bool) -> list[str]:
        return [*chain(*self._link.on_every_shard(worker.check, repair, seconds=_CHECK_SECONDS))]

    def close(self) -> None:
        with self._linking:
            if self._open_link:
                self._open_link.close()
            self._open_link = self._latest = None

    @property
    def _link(self) -> Link:
        """Made on first use, as listing or exporting songs needs no cluster."""
        with self._linking:
            if self._open_link is None:
                settings = self._resources.settings
                identity = worker.Identity(self._resources.uid, settings.cluster_shards)
                self._open_link = Link(self._address, identity, settings.cluster_wait_seconds)
            return self._open_link
