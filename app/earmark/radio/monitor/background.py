"""What a monitor does when its streams leave it time: looking back, indexing, finding repeats."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from earmark.engine.runtime import Runtime
from earmark.errors import EarmarkError, StorageUnavailableError
from earmark.radio.archive.hour_indexes import HourIndexes
from earmark.radio.log.looking_back import LookingBack
from earmark.radio.repeats.search import StreamSearch
from earmark.store.leases import LeaseLostError
from earmark.store.look_backs import LookBack, LookBackLease, LookBackStore
from earmark.store.pieces import streams_with_pieces
from earmark.store.streams import MonitorStore, StreamStore
from earmark.support import clock
from earmark.support.loops import BackgroundLoop, logging_errors

logger = logging.getLogger(__name__)

# How often to check for new songs, and whether the streams still lag.
_IDLE_SECONDS = 1
# How often to check for kept hours that lack an index.
_INDEXING_SECONDS = 300
# How often to search for new repeats.
_REPEATS_SECONDS = 4
# Indexing takes turns of this length, so that no new song waits for long.
_INDEXING_TURN_SECONDS = 5
# Songs that are looked for together share the reading of each kept hour.
_SONGS_AT_ONCE = 16
# This long after a song was stored, the audio that aired before it has been written.
_WRITTEN_SECONDS = 75
# While any stream's audio waits longer than this, the work here pauses.
_MAX_LAG_SECONDS = 1.5
# Each loop is given this long to end.
_STOP_SECONDS = 5


class _StoppedError(Exception):
    pass


class Background:
    """A monitor's two loops of work that can wait.

    `lag_seconds` tells how long the most delayed stream's audio waits.
    """

    def __init__(self, runtime: Runtime, lag_seconds: Callable[[], float]) -> None:
        self._runtime = runtime
        self._lag_seconds = lag_seconds
        self._next_indexing_at = 0.0
        self._searches: dict[int, StreamSearch] = {}
        # The loops are separate, so that no import of many songs keeps a repeat from being listed.
        self._looking_back = BackgroundLoop("looking-back", self._look_back_or_index, _IDLE_SECONDS)
        self._repeats = BackgroundLoop("repeats", self._find_repeats, _REPEATS_SECONDS)
        self._looking_back.start()
        self._repeats.start()

    def close(self) -> None:
        self._repeats.stop()
        self._looking_back.close(_STOP_SECONDS)
        self._repeats.close(_STOP_SECONDS)
        with suppress(StorageUnavailableError):
            for search in self._searches.values():
                search.release()

    def _look_back_or_index(self) -> float | None:
        with suppress(_StoppedError, LeaseLostError):
            if lease := LookBackStore(self._runtime.database).claim(_SONGS_AT_ONCE):
                self._look_back(lease, lease.jobs)
                return 0
            if clock.now() > self._next_indexing_at:
                self._index_kept_hours()
        return None

    def _find_repeats(self) -> float | None:
        streams = MonitorStore(self._runtime.database).streams()
        give_way = partial(self._give_way, self._repeats)
        self._searches = {
            collection_id: self._searches.get(collection_id)
            or StreamSearch(self._runtime, collection_id, give_way)
            for collection_id in {stream.collection_id for stream in streams if stream.keep_days}
        }
        is_behind = False
        for search in self._searches.values():
            if self._repeats.stopped.is_set():
                break
            # One collection's failure must not stop the others' searches.
            with logging_errors(self._repeats.name), suppress(_StoppedError, LeaseLostError):
                is_behind |= search.run()
        return 0 if is_behind else None

    def _look_back(self, lease: LookBackLease, jobs: list[LookBack]) -> None:
        began = clock.now()
        streams = StreamStore(self._runtime.database, jobs[0].collection_id).all()
        is_writing = any(stream.keep_days and stream.is_leased for stream in streams)
        give_way = partial(self._give_way, self._looking_back, lease.keep)
        try:
            searched_from = LookingBack(self._runtime, jobs, give_way).run()
        except _StoppedError:
            with suppress(StorageUnavailableError):
                lease.release(free_at=clock.now())
            raise
        except (EarmarkError, LeaseLostError):  # The jobs come due again when the lease ends.
            raise
        except Exception:  # Such as a song that is incomplete. It must not hold up the others.
            if len(jobs) > 1:
                for job in jobs:
                    self._look_back(lease, [job])
            else:
                logger.exception("Looking back for song %s has failed.", jobs[0].song_id)
                lease.finish(jobs[0], due_at=None)
            return
        for job in jobs:
            if is_writing and began < (written_at := job.stored_at + _WRITTEN_SECONDS):
                lease.finish(job, due_at=written_at, has_begun=True)
            else:
                lease.finish(job, due_at=None, searched_from=searched_from)

    def _index_kept_hours(self) -> None:
        self._next_indexing_at = clock.now() + _INDEXING_SECONDS
        indexes = HourIndexes(self._runtime)
        deadline = time.monotonic() + _INDEXING_TURN_SECONDS
        for stream in streams_with_pieces(self._runtime.database):
            for hour in indexes.missing(stream):
                self._give_way(self._looking_back)
                indexes.of_hour(stream, hour)
                if time.monotonic() > deadline:
                    self._next_indexing_at = clock.now()
                    return

    def _give_way(
        self, loop: BackgroundLoop, keep_lease: Callable[[], None] = lambda: None
    ) -> None:
        """Wait while a stream lags, and raise `_StoppedError` once the loop is stopped."""
        while not loop.stopped.is_set():
            keep_lease()
            if self._lag_seconds() <= _MAX_LAG_SECONDS:
                return
            clock.wait(loop.stopped, _IDLE_SECONDS)
        raise _StoppedError
