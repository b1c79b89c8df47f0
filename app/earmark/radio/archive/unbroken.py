"""Kept audio that has no gap in it, as a recording to scan."""

from bisect import bisect_right
from collections.abc import Iterator
from itertools import accumulate

import numpy as np

from earmark.audio.chunks import Block
from earmark.engine.resources import Resources
from earmark.radio.archive.pieces import samples_of
from earmark.store.pieces import Piece, PieceStore, StreamKey

# Pieces that lie nearer are parted only by a correction of the clock.
SEAM_MS = 900


class UnbrokenAudio:
    """The part of those pieces that lies within `time_ms`."""

    def __init__(self, resources: Resources, pieces: list[Piece], time_ms: range) -> None:
        self._resources, self._pieces = resources, pieces
        self._parts = [
            range(max(x.start_ms, time_ms.start), min(x.end_ms, time_ms.stop)) for x in pieces
        ]
        self._positions_ms = [0, *accumulate(map(len, self._parts))]
        self.is_whole = True
        """Whether every piece so far could be read."""
        self.seconds = self._positions_ms[-1] / 1000

    def aired_at(self, seconds: float) -> float:
        number = min(max(bisect_right(self._positions_ms, 1000 * seconds), 1), len(self._parts)) - 1
        return seconds + (self._parts[number].start - self._positions_ms[number]) / 1000

    def blocks(self) -> Iterator[Block]:
        rate = self._resources.parameters.sample_rate
        for piece, part, end_ms in zip(
            self._pieces, self._parts, self._positions_ms[1:], strict=True
        ):
            first, count = (part.start - piece.start_ms) * rate // 1000, len(part) * rate // 1000
            samples = samples_of(self._resources, piece, rate)
            self.is_whole &= samples is not None
            samples = np.zeros(count, np.float32) if samples is None else samples[first:][:count]
            yield Block(samples, end_ms / 1000, end_ms / 1000 / self.seconds, [])


def unbroken_audio(
    resources: Resources, stream: StreamKey, start: float, end: float
) -> Iterator[UnbrokenAudio]:
    time_ms, joined = range(round(1000 * start), round(1000 * end)), list[list[Piece]]()
    for piece in PieceStore(resources.database, stream).during(time_ms.start, time_ms.stop):
        earlier = (x for x in joined if abs(piece.start_ms - x[-1].end_ms) < SEAM_MS)
        if (pieces := next(earlier, None)) is None:
            joined.append(pieces := [])
        pieces.append(piece)
    return (UnbrokenAudio(resources, pieces, time_ms) for pieces in joined)
