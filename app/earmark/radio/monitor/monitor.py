"""The monitor, which leases its share of the streams and logs what their watchers hear."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from math import ceil

from earmark.engine.runtime import Runtime
from earmark.errors import StorageUnavailableError
from earmark.outbound.webhooks import WebhookSender
from earmark.radio.archive.expiry import sweeping
from earmark.radio.log.play_writer import close_overdue
from earmark.radio.log.writer import NO_MONITOR, LogWriter
from earmark.radio.monitor.background import Background
from earmark.radio.monitor.keeper import Keeper
from earmark.radio.monitor.watcher import Watcher
from earmark.scanning.warmup import warm_up
from earmark.store.streams import MonitorStore, StreamLease, StreamRow, StreamStore
from earmark.support import clock
from earmark.support.loops import BackgroundLoop, loop_states
from earmark.support.threads import Turns

logger = logging.getLogger(__name__)

# Another monitor may take over a stream whose lease has not been renewed for this long.
LEASE_SECONDS = 12.0
# Leases are renewed, and the log is written, this often.
_ROUND_SECONDS = 1.0
# On stopping, the audio that has arrived is still searched and logged for this long.
_STOP_SECONDS = 20
# The watchers' threads are given this long in all to end.
_JOIN_SECONDS = 5
# Each stream taken starts a decoder, and many at once would hold up those that are running.
_TAKEN_IN_A_ROUND = 8


class Monitor:
    def __init__(self, runtime: Runtime, on_count: Callable[[int], None] = lambda _: None) -> None:
        """Set up a monitor, which tells `on_count` each round how many streams are wanted."""
        self._runtime = runtime
        self._on_count = on_count
        self._database = runtime.database
        self._monitors = MonitorStore(runtime.database)
        self._lease = StreamLease(runtime.database, LEASE_SECONDS)
        # Searches in one process would only fight for Python's lock, unless they wait for workers.
        self._turns = Turns(runtime.settings.cores if runtime.settings.cluster else 1)
        self._others_lag_seconds = 0.0
        self._watchers: dict[tuple[int, int], Watcher] = {}

    def run(self, stopped: threading.Event) -> None:
        warm_up(self._runtime.parameters)
        logger.info("The monitor is running.")
        with ExitStack() as stack:
            sender = stack.enter_context(closing(WebhookSender(self._runtime)))
            self._keeper = stack.enter_context(closing(Keeper(self._runtime)))
            stack.enter_context(sweeping(self._runtime))
            stack.callback(self._end_watchers)
            with (
                closing(Background(self._runtime, self._lag_seconds)),
                BackgroundLoop("webhooks", sender.dispatch, _ROUND_SECONDS),
                BackgroundLoop("streams", self._watch, _ROUND_SECONDS) as rounds,
            ):
                stopped.wait()
                # Two rounds must not overlap, and each of a round's waits has its own bound.
                rounds.close(seconds=None)
            self._hand_over()

    def _watch(self) -> None:
        try:
            self._round(takes_more=True)
        except StorageUnavailableError:  # The watchers' entries wait for the next round.
            raise
        except Exception:  # A log entry may be the cause, and would fail again, so start afresh.
            self._end_watchers()
            raise

    def _lag_seconds(self) -> float:
        own = (watcher.lag_seconds for watcher in list(self._watchers.values()))
        return max([self._others_lag_seconds, *own])

    def _stop_watchers(self) -> None:
        for watcher in self._watchers.values():
            watcher.stop()

    def _end_watchers(self) -> None:
        """Stop the watchers that are left, wait for their threads, and forget them."""
        self._stop_watchers()
        deadline = time.monotonic() + _JOIN_SECONDS
        while self._watchers:
            _, watcher = self._watchers.popitem()
            watcher.join(deadline)

    def _hand_over(self) -> None:
        """Log what the watchers have received, and release the streams to other monitors."""
        deadline = time.monotonic() + _STOP_SECONDS
        self._stop_watchers()
        while self._watchers and time.monotonic() < deadline:
            time.sleep(0.1)
            self._round(takes_more=False)
        self._lease.release()
        self._monitors.report(self._lease.holder, alive_until=0, loops=[])

    def _round(self, *, takes_more: bool) -> None:
        """Renew the leases, write the watchers' entries, and take or give up streams.

        The writes are one transaction, so that only a stream's holder writes its log.
        """
        stopped = {key for key, watcher in self._watchers.items() if watcher.has_stopped}
        written = {key: len(watcher.entries) for key, watcher in self._watchers.items()}
        with self._database.writing():
            self._lease.renew()
            self._monitors.report(self._lease.holder, clock.now() + LEASE_SECONDS, loop_states())
            streams = self._monitors.streams()
            own = {stream.key: stream for stream in streams if stream.monitor == self._lease.holder}
            for key, stream in own.items():
                self._write(stream, written.get(key, 0))
                if key in stopped or key not in self._watchers:
                    self._lease.release_stream(stream)
            close_overdue(self._database)
            running = (not watcher.is_stopping for watcher in self._watchers.values())
            spare = self._share(streams) - sum(running)
            taken = self._take(streams, min(spare, _TAKEN_IN_A_ROUND)) if takes_more else []
        others = (stream for stream in streams if stream.is_leased and stream.key not in own)
        self._others_lag_seconds = max((stream.lag_seconds for stream in others), default=0)
        if takes_more:
            self._on_count(sum(stream.is_wanted for stream in streams))
        for key, watcher in list(self._watchers.items()):
            for _ in range(written[key]):
                watcher.entries.popleft()
            if key not in own or key in stopped:
                self._watchers.pop(key).stop()
            elif not own[key].is_wanted or not watcher.suits(own[key]):
                watcher.stop()
            elif spare < 0 and not watcher.is_stopping:
                # Another monitor has joined, so give up one stream in each round.
                watcher.stop()
                spare = 0
        self._watchers |= {
            stream.key: Watcher(self._runtime, stream, self._turns, self._keeper)
            for stream in taken
        }

    def _write(self, stream: StreamRow, count: int) -> None:
        """Write the first `count` entries of a stream's watcher, and its lag."""
        if watcher := self._watchers.get(stream.key):
            log = LogWriter(self._database, *stream.key)
            for place in range(count):
                try:
                    with self._database.writing():  # An entry that fails is undone whole.
                        watcher.entries[place](log)
                except (ValueError, ArithmeticError):  # Such as a clock beyond the calendar.
                    logger.exception("Stream %s: an entry could not be logged.", stream.id)
            if (lag := round(watcher.lag_seconds, 1)) != stream.lag_seconds:
                self._update(stream, lag_seconds=lag)

    def _share(self, streams: list[StreamRow]) -> int:
        """Return how many streams this monitor should hold.

        A stream that was just paused still counts, or another would be handed over in its place.
        """
        wanted = sum(stream.is_wanted or self._is_watching(stream) for stream in streams)
        return ceil(wanted / max(self._monitors.monitor_count(), 1))

    def _is_watching(self, stream: StreamRow) -> bool:
        return stream.key in self._watchers and not self._watchers[stream.key].is_stopping

    def _take(self, streams: list[StreamRow], most: int) -> list[StreamRow]:
        free = [
            stream
            for stream in streams
            if stream.is_wanted and not stream.is_leased and stream.key not in self._watchers
        ]
        taken = free[: max(most, 0)]
        for stream in taken:
            LogWriter(self._database, *stream.key).lost(clock.now(), NO_MONITOR)
            # A stream that was down stays down until it is heard.
            state = "waiting" if stream.state == "live" else stream.state
            self._lease.take_stream(stream)
            self._update(stream, state=state, lag_seconds=0)
        return taken

    def _update(self, stream: StreamRow, **values: object) -> None:
        StreamStore(self._database, stream.collection_id).update(stream.id, **values)
