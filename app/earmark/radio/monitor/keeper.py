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

# A piece is at most this long. A monitor that is killed loses one, and the audio held after it.
PIECE_SECONDS = 40
# This much more audio is held before a piece is cut, so that the clock has settled.
_HELD_SECONDS = 4
# A larger jump of the clock ends a piece.
_CLOCK_SECONDS = 0.3
# At most this many pieces wait to be written, as each takes 1.3 MB until then.
_MAX_WAITING = 64
# On stopping, the waiting pieces are given this long to be written.
_STOP_SECONDS = 8
# After a piece that could not be written, the next one waits this long.
_RETRY_SECONDS = 0.1
_BEHIND = "The audio store cannot keep up."


class Cutter:
    """Cuts unbroken audio into pieces. `take` gets each piece's start in ms, and its samples."""

    def __init__(self, first: Sound, take: Callable[[int, Floats], None]) -> None:
        self._clock = first.air_clock
        self._take = take
        self._air_from = first.opening.air_from if first.opening else 0
        self._position = first.start_seconds
        self._held = list[Floats]()
        self._next_start = 0.0

    def feed(self, samples: Floats) -> None:
        # 16-bit floats take half the memory, and are still finer than Opus.
        self._held.append(samples.clip(-1, 1).astype(np.float16))
        while sum(map(len, self._held)) >= (PIECE_SECONDS + _HELD_SECONDS) * KEPT_RATE:
            self._cut()

    def finish(self) -> None:
        while any(map(len, self._held)):
            self._cut()

    def _cut(self) -> None:
        """Cut off one piece. It ends early where audio was lost, or the clock was corrected."""
        samples = np.concatenate(self._held)
        most = min(len(samples) / KEPT_RATE, PIECE_SECONDS)
        start = self._aired_at(min(most, 0.5)) - min(most, 0.5)
        # A piece starts exactly where the last one ended if it can, so that no click is heard.
        start = self._next_start if abs(start - self._next_start) < _CLOCK_SECONDS / 2 else start
        steps = (float(step) for step in np.arange(0.5, most - 0.5, 0.5))
        jumps = (
            step
            for step in steps
            if abs(self._aired_at(step + 0.25) - step - 0.25 - start) > _CLOCK_SECONDS
        )
        seconds = next(jumps, most)
        count = round(seconds * KEPT_RATE)
        unaired = max(self._air_from - start, 0)
        if seconds - unaired > _CLOCK_SECONDS:
            self._take(round(1000 * (start + unaired)), samples[round(unaired * KEPT_RATE) : count])
        self._held = [samples[count:].copy()]
        self._next_start = start + seconds
        self._position += seconds

    def _aired_at(self, seconds: float) -> float:
        return self._clock.aired_at(self._position + seconds)


class Keeper:
    """The one thread that writes all streams' pieces. It drops and reports what it cannot write."""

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
