"""Keeping what streams air: cutting it into pieces on the log's clock, and writing those."""

import logging
from collections import deque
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
from earmark.support.loops import UNTIL_WOKEN, BackgroundLoop, logging_errors

logger = logging.getLogger(__name__)

# A kill loses a piece, and what is held until the clock has settled.
PIECE_SECONDS, _HELD_SECONDS = 40, 4
_CLOCK_SECONDS = 0.3
# A piece takes 1.3 MB until it is written.
_MAX_WAITING = 64
_STOP_SECONDS = 8
# After a piece that could not be written, the next one waits this long.
_RETRY_SECONDS = 0.1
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
        self._waiting = deque[tuple[StreamKey, int, Floats]]()
        self._dropped: set[StreamKey] = set()
        self._loop = BackgroundLoop(
            "keeper", self._write_next, _RETRY_SECONDS, last_step=self._write_the_rest
        )
        self._loop.start()

    def take(self, stream: StreamKey, start_ms: int, samples: Floats) -> None:
        if len(self._waiting) < _MAX_WAITING:
            self._waiting.append((stream, start_ms, samples))
            self._loop.wake()
        else:
            self._dropped.add(stream)

    def close(self) -> None:
        self._loop.close(_STOP_SECONDS)

    def _write_next(self) -> float:
        if not self._waiting:
            return UNTIL_WOKEN
        self._write(*self._waiting.popleft())
        while self._dropped:
            self._set_error(self._dropped.pop(), _BEHIND)
        return 0

    def _write_the_rest(self) -> None:
        while self._waiting:
            with logging_errors(self._loop.name):
                self._write_next()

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
