"""Watching one stream: receiving its audio, searching it, and making entries for its log."""

import logging
import queue
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import AbstractContextManager
from functools import partial

from earmark.engine.recognizer import Recognizer
from earmark.engine.runtime import Runtime
from earmark.errors import EarmarkError
from earmark.models.scans import ListenOptions
from earmark.models.streams import State
from earmark.outbound.fetching import Fetcher
from earmark.radio.log.writer import NO_MONITOR, Cause, LogWriter
from earmark.radio.monitor.keeper import Cutter, Keeper
from earmark.radio.monitor.session import GAP, LogEntry, Session
from earmark.radio.sources.pacing import RATE
from earmark.radio.sources.station import Drop, Sound, Station
from earmark.store.streams import StreamRow
from earmark.support import clock
from earmark.support.arrays import Floats
from earmark.support.threads import Turns

logger = logging.getLogger(__name__)

# Once audio has waited this long to be searched, all that waits is skipped.
MAX_LAG_SECONDS = 30.0
# Beyond this lag, clean audio is searched less often, which costs less.
_HURRIED_LAG_SECONDS = 1
# Receiving pauses while this much audio is queued, which bounds the memory.
_MAX_QUEUED_SECONDS = 120
_BEHIND: Cause = "unwatched", "The monitor could not keep up."
_FAILING: Cause = "unwatched", "The monitor could not search."


class Watcher:
    """A stream's two threads. One receives, so that audio is timed as it comes. One searches."""

    def __init__(self, runtime: Runtime, stream: StreamRow, turns: Turns, keeper: Keeper) -> None:
        self._keep = partial(keeper.take, stream.key)
        self._name = f"Stream {stream.id} of collection {stream.collection_id}"
        self.entries: deque[LogEntry] = deque()
        """The monitor writes these to the log, in this order."""
        self.lag_seconds = 0.0
        self._fetcher = Fetcher(runtime.settings.allowed_networks)
        self._turns = turns
        self._station = Station(
            stream.url, self._fetcher, runtime.decoders, ListenOptions(), is_monitored=True
        )
        self._station.is_kept = stream.keep_days > 0
        self._station.heard_until = (
            clock.now() if stream.state == "down" else stream.accounted_until
        )
        catch_up = partial(runtime.engine.catch_up, stream.collection_id)
        self._recognizer = Recognizer(
            runtime.parameters, runtime.songs(stream.collection_id), catch_up
        )
        self._queue: queue.SimpleQueue[tuple[float, Sound | Drop | None]] = queue.SimpleQueue()
        self._received = self._taken = 0
        self._state: tuple[State, str | None] = "waiting", None
        self._notice = self._station.notice = stream.notice
        self._cause = NO_MONITOR
        """The cause to log for the time since audio was last heard."""
        self._searcher = threading.Thread(target=self._search, name="earmark-watcher", daemon=True)
        self._receiver = threading.Thread(
            target=self._receive, name="earmark-receiver", daemon=True
        )
        self._receiver.start()
        self._searcher.start()

    @property
    def is_stopping(self) -> bool:
        return self._fetcher.stopped.is_set()

    @property
    def has_stopped(self) -> bool:
        return not (self._searcher.is_alive() or self._receiver.is_alive())

    def suits(self, stream: StreamRow) -> bool:
        """Return whether this watcher still has the stream's address and its choice of keeping."""
        return (self._station.url, self._station.is_kept) == (stream.url, stream.keep_days > 0)

    def stop(self) -> None:
        """Stop receiving. The audio that has already arrived is still searched."""
        if not self.is_stopping:
            self._fetcher.stop()
            self._queue.put((clock.monotonic(), None))

    def join(self, deadline: float) -> None:
        """Wait for both threads to end, at most until that time of `time.monotonic`."""
        for thread in self._receiver, self._searcher:
            thread.join(max(deadline - time.monotonic(), 0))

    def _receive(self) -> None:
        items = self._station.tune_in()
        try:
            for item in items:
                if self.is_stopping:
                    return
                self._received += len(item.samples) if isinstance(item, Sound) else 0
                self._queue.put((clock.monotonic(), item))
                while self._received - self._taken > _MAX_QUEUED_SECONDS * RATE and not clock.wait(
                    self._fetcher.stopped, 0.1
                ):
                    pass
        except Exception:  # The monitor starts a new watcher.
            logger.exception("%s: receiving failed.", self._name)
        finally:
            items.close()
            self.stop()

    def _search(self) -> None:
        try:
            while not (self.is_stopping and self._queue.empty()):
                if sound := self._next(patience=1):
                    self._session(sound)
                if self._cause[0] == "down" and self._cause is not GAP:
                    self.entries.append(
                        partial(LogWriter.lost, until=clock.now(), cause=self._cause)
                    )
        except Exception:
            logger.exception("%s: searching failed.", self._name)
        finally:
            self.stop()

    def _next(self, patience: float) -> Sound | None:
        """Return the next audio, or None where it breaks off. `_cause` then says why."""
        try:
            queued_at, item = self._queue.get(timeout=clock.real(patience))
        except queue.Empty:
            self.lag_seconds = 0
            return None
        self.lag_seconds = clock.monotonic() - queued_at
        if isinstance(item, Drop):
            self._go_down(str(item.error))
        elif item:
            self._taken += len(item.samples)
            if self.lag_seconds <= MAX_LAG_SECONDS:
                return item
            self._skip(item)
        return None

    def _skip(self, first: Sound) -> None:
        """Discard `first` and all queued audio, to catch up."""
        samples = len(first.samples)
        while not self._queue.empty():
            if isinstance(item := self._queue.get()[1], Sound):
                samples += len(item.samples)
                self._taken += len(item.samples)
        logger.warning(
            "%s: %.0f s skipped, as the monitor cannot keep up.", self._name, samples / RATE
        )
        self.entries.append(partial(LogWriter.skipped, seconds=samples / RATE))
        self._cause = _BEHIND

    def _session(self, first: Sound) -> None:
        """Search audio that has no break in it."""

        def blocks() -> Iterator[Floats]:
            sound: Sound | None = first
            while sound:
                if sound.to_keep is not None:
                    cutter.feed(sound.to_keep)
                yield session.silences.feed(sound.samples)
                sound = self._next(self._station.patience)
            if self._cause is GAP and not self.is_stopping:
                self._go_down("The stream gives no audio.")

        session = Session(first, self._cause)
        self._cause = GAP
        cutter = Cutter(first, self._keep)
        try:
            for update in self._recognizer.watch(blocks(), self._turn, self._is_behind):
                self.entries.extend(session.take_in(update))
                if self._station.notice != self._notice:
                    self._notice = self._station.notice
                    self.entries.append(partial(LogWriter.set_notice, notice=self._notice))
                if self._cause is GAP:
                    self._set_state("silent" if session.silences.is_silent else "live")
        except EarmarkError as error:
            logger.warning("%s: %s", self._name, error)
            self._cause = _FAILING
            self._set_state("waiting", _FAILING[1])
        cutter.finish()

    def _turn(self) -> AbstractContextManager[None]:
        return self._turns.taken(clock.monotonic() - self.lag_seconds)

    def _is_behind(self) -> bool:
        return self.lag_seconds > _HURRIED_LAG_SECONDS

    def _go_down(self, error: str) -> None:
        self._cause = "down", error
        self._set_state("down", error)

    def _set_state(self, state: State, error: str | None = None) -> None:
        if (state, error) != self._state:
            self._state = state, error
            logger.info("%s is %s. %s", self._name, state, error or "")
            self.entries.append(partial(LogWriter.set_state, state=state, error=error))
