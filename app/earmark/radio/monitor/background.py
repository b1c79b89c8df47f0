"""What a monitor does when its streams leave it time: looking back, indexing, finding repeats."""

import logging
import secrets
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial

from earmark.engine.runtime import Runtime
from earmark.errors import EarmarkError, StorageUnavailableError
from earmark.radio.archive.hour_indexes import HourIndexes
from earmark.radio.log.looking_back import LookingBack
from earmark.radio.repeats.search import StreamSearch
from earmark.store.look_backs import LookBack, LookBackStore
from earmark.store.pieces import streams_with_pieces
from earmark.store.streams import Leases, StreamStore
from earmark.support import clock

logger = logging.getLogger(__name__)

_IDLE_SECONDS, _CLAIM_SECONDS, _INDEXING_SECONDS, _REPEATS_SECONDS = 1, 30, 300, 4
_SONGS_AT_ONCE = 16
# By then, the audio that aired before a song was stored has been written.
_WRITTEN_SECONDS = 75
_MAX_LAG_SECONDS = 1.5


class _StoppedError(Exception):
    pass


@contextmanager
def _logging_faults(name: str) -> Iterator[None]:
    try:
        yield
    except _StoppedError:
        raise
    except EarmarkError as error:  # What was claimed comes due again.
        logger.warning("%s: %s", name, error)
    except Exception:
        logger.exception("%s has failed.", name)


class Background:
    """`lag_seconds` tells how long the most delayed stream's audio waits."""

    def __init__(self, runtime: Runtime, lag_seconds: Callable[[], float]) -> None:
        self._runtime, self._lag_seconds = runtime, lag_seconds
        self._store, self._stopped = LookBackStore(runtime.database), threading.Event()
        self._renewed_at = self._indexed_at = 0.0
        self._id, self._searches = secrets.token_hex(8), dict[int, StreamSearch]()
        # Apart, so that no import keeps a repeat from being listed.
        jobs = ("Looking back", self._look_back_or_index), ("Finding repeats", self._find_repeats)
        self._threads = [
            threading.Thread(target=self._run, args=job, name="earmark-background", daemon=True)
            for job in jobs
        ]
        for thread in self._threads:
            thread.start()

    def close(self) -> None:
        self._stopped.set()
        for thread in self._threads:
            thread.join(5)
        with suppress(StorageUnavailableError):
            for search in self._searches.values():
                search.release()

    def _run(self, name: str, job: Callable[[], float]) -> None:
        """The job returns how long to wait before its next turn."""
        while True:
            seconds: float = _IDLE_SECONDS
            with suppress(_StoppedError), _logging_faults(name):
                seconds = job()
            if clock.wait(self._stopped, seconds):
                return

    def _look_back_or_index(self) -> float:
        if jobs := self._store.claim(_SONGS_AT_ONCE, _CLAIM_SECONDS):
            self._look_back(jobs)
            return 0
        if clock.now() - self._indexed_at > _INDEXING_SECONDS:
            self._indexed_at = clock.now()
            self._index()
        return _IDLE_SECONDS

    def _find_repeats(self) -> float:
        streams = Leases(self._runtime.database).streams()
        new = partial(StreamSearch, self._runtime, monitor=self._id, give_way=self._give_way)
        self._searches = {
            collection_id: self._searches.get(collection_id) or new(collection_id)
            for collection_id in {stream.collection_id for stream in streams if stream.keep_days}
        }
        are_behind = []
        for search in self._searches.values():
            with _logging_faults("Finding repeats"):  # One collection's must not stop the rest.
                are_behind.append(search.run())
        return 0 if any(are_behind) else _REPEATS_SECONDS

    def _look_back(self, jobs: list[LookBack]) -> None:
        began = self._renewed_at = clock.now()
        streams = StreamStore(self._runtime.database, jobs[0].collection_id).all()
        is_writing = any(stream.keep_days and stream.is_leased for stream in streams)
        give_way = partial(self._give_way, partial(self._renew, jobs))
        try:
            searched_from = LookingBack(self._runtime, jobs, give_way).run()
        except _StoppedError:
            with suppress(StorageUnavailableError):
                self._store.update(jobs, due_at=clock.now())
            raise
        except EarmarkError:
            raise
        except Exception:  # Such as a song that is incomplete. It must not hold up the others.
            if len(jobs) > 1:
                for job in jobs:
                    self._look_back([job])
            else:
                logger.exception("Looking back for song %s has failed.", jobs[0].song_id)
                self._store.update(jobs, due_at=None)
            return
        for job in jobs:
            if is_writing and began < (written_at := job.stored_at + _WRITTEN_SECONDS):
                self._store.update([job], due_at=written_at, has_begun=True)
            else:
                self._store.update([job], due_at=None, searched_from=searched_from)

    def _index(self) -> None:
        """For a few seconds, so that no song waits."""
        indexes, deadline = HourIndexes(self._runtime), time.monotonic() + 5
        for stream in streams_with_pieces(self._runtime.database):
            for hour in indexes.missing(stream):
                self._give_way()
                indexes.of_hour(stream, hour)
                if time.monotonic() > deadline:
                    self._indexed_at -= _INDEXING_SECONDS - 5
                    return

    def _renew(self, jobs: list[LookBack]) -> None:
        if clock.now() - self._renewed_at > _CLAIM_SECONDS / 3:
            self._renewed_at = clock.now()
            self._store.update(jobs, due_at=clock.now() + _CLAIM_SECONDS)

    def _give_way(self, renew: Callable[[], None] = lambda: None) -> None:
        """Wait while a stream lags. `renew` keeps the caller's claim meanwhile."""
        while not self._stopped.is_set():
            renew()
            if self._lag_seconds() <= _MAX_LAG_SECONDS:
                return
            clock.wait(self._stopped, _IDLE_SECONDS)
        raise _StoppedError
