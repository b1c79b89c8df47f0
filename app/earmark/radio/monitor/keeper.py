"""Keeping what streams air: cutting it into pieces on the log's clock, and writing those."""

import logging
import queue
import threading
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from earmark.engine.runtime import Runtime
from earmark.errors import StorageUnavailableError, StreamNotFoundError
from earmark.models.kept import KEPT_RATE
from earmark.radio.archive.pieces import keep
from earmark.radio.sources.station import Sound
from earmark.store.pieces import StreamKey
from earmark.store.streams import StreamStore
from earmark.support.arrays import Floats

logger = logging.getLogger(__name__)

# A kill loses a piece, and what is held until the clock has settled.
PIECE_SECONDS, _HELD_SECONDS = 40, 4
_CLOCK_SECONDS = 0.3
# A piece takes 1.3 MB until it is written.
_MAX_WAITING, _STOP_SECONDS = 64, 8
_BEHIND = "The audio store cannot keep up."


class Cutter:
    """For audio that has no break in it. `take` gets each piece's start in ms, and its samples."""

    def __init__(self, first: Sound, take: Callable[[int, Floats], None]) -> None:
        self._clock, self._take = first.air_clock, take
        self._air_from = first.opening.air_from if first.opening else 0
        self._position, self._held = first.start_seconds, list[Floats]()
        self._next_start = 0.0

    def feed(self, samples: Floats) -> None:
        self._held.append(
            samples.clip(-1, 1).astype(np.float16)
        )  # Half the memory, and finer than Opus.
        while sum(map(len, self._held)) >= (PIECE_SECONDS + _HELD_SECONDS) * KEPT_RATE:
            self._cut()

    def finish(self) -> None:
        while any(map(len, self._held)):
            self._cut()

    def _cut(self) -> None:
        """A piece ends early where audio was lost, or the clock was corrected."""
        samples = np.concatenate(self._held)
        most = min(len(samples) / KEPT_RATE, PIECE_SECONDS)
        start = self._aired_at(min(most, 0.5)) - min(most, 0.5)
        # So that no click parts two pieces.
        start = self._next_start if abs(start - self._next_start) < _CLOCK_SECONDS / 2 else start
        steps = (float(x) for x in np.arange(0.5, most - 0.5, 0.5))
        jumps = (
            x for x in steps if abs(self._aired_at(x + 0.25) - x - 0.25 - start) > _CLOCK_SECONDS
        )
        seconds = next(jumps, most)
        count, unaired = round(seconds * KEPT_RATE), max(self._air_from - start, 0)
        if seconds - unaired > _CLOCK_SECONDS:
            self._take(round(1000 * (start + unaired)), samples[round(unaired * KEPT_RATE) : count])
        self._held, self._next_start = [samples[count:].copy()], start + seconds
        self._position += seconds

    def _aired_at(self, seconds: float) -> float:
        return self._clock.aired_at(self._position + seconds)


class Keeper:
    """One thread writes for all streams. What it cannot write is dropped, and reported."""

    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._waiting: queue.SimpleQueue[tuple[StreamKey, int, Floats] | None] = queue.SimpleQueue()
        self._dropped: set[StreamKey] = set()
        self._thread = threading.Thread(target=self._run, name="earmark-keeper", daemon=True)
        self._thread.start()

    def take(self, stream: StreamKey, start_ms: int, samples: Floats) -> None:
        if self._waiting.qsize() < _MAX_WAITING:
            self._waiting.put((stream, start_ms, samples))
        else:
            self._dropped.add(stream)

    def close(self) -> None:
        self._waiting.put(None)
        self._thread.join(_STOP_SECONDS)

    def _run(self) -> None:
        while piece := self._waiting.get():
            try:
                self._write(*piece)
                while self._dropped:
                    self._set_error(self._dropped.pop(), _BEHIND)
            except StorageUnavailableError as error:
                logger.warning("%s", error)
            except Exception:
                logger.exception("A piece could not be kept.")

    def _write(self, stream: StreamKey, start_ms: int, samples: Floats) -> None:
        with suppress(StreamNotFoundError):
            row = StreamStore(self._runtime.database, stream[0]).get(stream[1])
            try:
                error = None
                if row.keep_days:
                    keep(self._runtime, stream, start_ms, samples.astype(np.float32))
            except StorageUnavailableError as failure:
                error = str(failure)
            if error != row.keep_error:
                self._set_error(stream, error)

    def _set_error(self, stream: StreamKey, error: str | None) -> None:
        if error:
            logger.warning("Stream %s of collection %s is not being kept. %s", *stream[::-1], error)
        StreamStore(self._runtime.database, stream[0]).update(stream[1], keep_error=error)
