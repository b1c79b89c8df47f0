"""Joining kept pieces that have no gap between them into a recording to scan."""

from bisect import bisect_right
from collections.abc import Iterator
from itertools import accumulate

import numpy as np

from earmark.audio.chunks import Block
from earmark.engine.resources import Resources
from earmark.radio.archive.pieces import samples_of
from earmark.store.pieces import Piece, PieceStore, StreamKey
from earmark.support.intervals import Interval, in_milliseconds

# A smaller gap or overlap between two pieces is only a correction of the clock.
SEAM_MS = 900


class UnbrokenAudio:
    """The audio of some kept pieces in a row, as far as it lies within `time_ms`."""

    def __init__(self, resources: Resources, pieces: list[Piece], time_ms: Interval[int]) -> None:
        self._resources = resources
        self._pieces = pieces
        self._parts = [Interval(piece.start_ms, piece.end_ms).overlap(time_ms) for piece in pieces]
        self._positions_ms = [0, *accumulate(part.length for part in self._parts)]
        self.is_whole = True
        """Whether every piece so far could be read."""
        self.seconds = self._positions_ms[-1] / 1000

    def aired_at(self, seconds: float) -> float:
        """Return the Unix time at which that second of this audio aired."""
        number = min(max(bisect_right(self._positions_ms, 1000 * seconds), 1), len(self._parts)) - 1
        return seconds + (self._parts[number].start - self._positions_ms[number]) / 1000

    def blocks(self) -> Iterator[Block]:
        rate = self._resources.parameters.sample_rate
        for piece, part, end_ms in zip(
            self._pieces, self._parts, self._positions_ms[1:], strict=True
        ):
            first = (part.start - piece.start_ms) * rate // 1000
            count = part.length * rate // 1000
            samples = samples_of(self._resources, piece, rate)
            self.is_whole &= samples is not None
            samples = np.zeros(count, np.float32) if samples is None else samples[first:][:count]
            yield Block(samples, end_ms / 1000, end_ms / 1000 / self.seconds, [])


def unbroken_audio(
    resources: Resources, stream: StreamKey, period: Interval[float]
) -> Iterator[UnbrokenAudio]:
    """Yield a stream's kept audio within some Unix times, split wherever it has a gap."""
    time_ms = in_milliseconds(period)
    rows: list[list[Piece]] = []
    for piece in PieceStore(resources.database, stream).during(*time_ms):
        for row in rows:
            if abs(piece.start_ms - row[-1].end_ms) < SEAM_MS:
                row.append(piece)
                break
        else:
            rows.append([piece])
    return (UnbrokenAudio(resources, pieces, time_ms) for pieces in rows)
