"""Following a station for `earmark listen`, which gives events with clock times and no log."""

import logging
import queue
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, closing, suppress
from itertools import takewhile
from typing import Any

from earmark.engine.resources import decoders_for
from earmark.errors import AudioError, InvalidInputError, StorageUnavailableError
from earmark.models.scans import DropEvent, ListenEvent, ListenOptions
from earmark.outbound.fetching import Fetcher
from earmark.radio.sources.pacing import RATE
from earmark.radio.sources.station import Drop, Sound, Station
from earmark.settings import load_settings
from earmark.support import clock

logger = logging.getLogger(__name__)

# The clock remembers this much past audio, which is longer than any play.
_MEMORY_SECONDS = 8 * 3600
# Listening pauses for this long when the storage is unavailable.
_PAUSE_SECONDS = 1
# At most this many blocks and drops are read ahead.
_MAX_QUEUED = 512
# The reading thread is given this long to end.
_JOIN_SECONDS = 5

Timed = tuple[ListenEvent | DropEvent, dict[str, float]]
"""An event, with `time` and any other moments as Unix times."""
Listen = Callable[..., Iterable[ListenEvent]]


def listen_to(url: str, listen: Listen, options: dict[str, Any]) -> Generator[Timed]:
    """Yield a station's events and drops with their times, using a catalogue's `listen`.

    This is the user's own command, so any address is allowed.
    """
    checked = ListenOptions.checked(options)
    searched = checked.model_dump(include={"min_confidence", "max_change"})
    with ExitStack() as stack:
        decoders = stack.enter_context(closing(decoders_for(load_settings())))
        fetcher = Fetcher(None)
        items = stack.enter_context(
            closing(_Ahead(Station(url, fetcher, decoders, checked, is_monitored=False).tune_in()))
        )
        stack.callback(fetcher.stop)  # It runs first, so that the thread's reading ends.
        was_heard = False
        for item in items:
            if isinstance(item, Sound):
                was_heard = True
                connection = _Reception(item, items)
                try:
                    yield from connection.events(listen, searched)
                except StorageUnavailableError as error:
                    logger.warning("%s", error)
                    time.sleep(_PAUSE_SECONDS)
                if connection.drop is None:
                    continue
                item = connection.drop
            # Icecast answers 404 while a source is away, so only at first is that a mistake.
            if not was_heard and isinstance(item.error, AudioError):
                raise item.error
            if not was_heard and getattr(item.error, "lasting", False):
                raise InvalidInputError(f"{item.error} Check the stream's address.")
            yield (
                DropEvent(detail=str(item.error), wait_seconds=item.wait_seconds),
                {"time": clock.now()},
            )


class _Ahead:
    """A station's items, which a thread reads ahead so that audio is timed as it comes."""

    def __init__(self, items: Generator[Sound | Drop]) -> None:
        self._queue = queue.Queue[Sound | Drop | Exception](_MAX_QUEUED)
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._read, args=[items], daemon=True)
        self._thread.start()

    def __iter__(self) -> "_Ahead":
        return self

    def __next__(self) -> Sound | Drop:
        if isinstance(item := self._queue.get(), Exception):
            self._queue.put(item)  # Later calls must raise it too.
            raise item
        return item

    def close(self) -> None:
        """Wait for the thread to end, and to let go of its decoder and its resampler."""
        self._closed.set()
        with suppress(queue.Empty):
            while True:  # The thread may be waiting for room.
                self._queue.get_nowait()
        self._thread.join(_JOIN_SECONDS)

    def _read(self, items: Generator[Sound | Drop]) -> None:
        ending: Exception = StopIteration()
        try:
            with closing(items):
                for item in takewhile(lambda _: not self._closed.is_set(), items):
                    self._queue.put(item)
        except Exception as error:
            ending = error
        self._queue.put(ending)


class _Reception:
    """The search of one connection's audio. `drop` is what ended it, if it failed."""

    def __init__(self, first: Sound, rest: Iterator[Sound | Drop]) -> None:
        self._first = first
        self._rest = rest
        self.drop: Drop | None = None

    def events(self, listen: Listen, options: dict[str, Any]) -> Iterator[Timed]:
        def aired(seconds: float) -> float:
            return self._first.air_clock.aired_at(self._first.start_seconds + seconds)

        for event in listen(self._pieces(), format="f32le", rate=RATE, **options):
            times = {"time": aired(event.seconds)}
            if event.event != "match":
                times["started_at"] = aired(event.segment.start_seconds)
                times["ended_at"] = aired(event.segment.end_seconds)
            yield event, times

    def _pieces(self) -> Iterator[bytes]:
        item: Sound | Drop | None = self._first
        while isinstance(item, Sound):
            item.air_clock.forget_before(item.start_seconds - _MEMORY_SECONDS)
            yield item.samples.tobytes()
            item = next(self._rest, None)
        self.drop = item
