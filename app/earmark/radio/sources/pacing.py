"""Telling live audio from a file, by the pace at which it arrives.

A block's *offset* is its arrival less its position. Delays raise that for a while, and catching up
brings it back. Only what never aired takes it lower: a pre-roll on connecting, or a fallback file.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from earmark.errors import EarmarkError
from earmark.fingerprint.parameters import DEFAULT
from earmark.outbound.fetching import FetchError
from earmark.support.arrays import Floats

RATE = DEFAULT.sample_rate

# A block has *settled* if, this long after it, the offset has hardly fallen.
_SETTLING_SECONDS = 1.0
# A fall of the offset by at most this much is only jitter.
_WOBBLE_SECONDS = 0.3
# The opening is over when two blocks that are this far apart have settled at one offset.
_STEADY_SECONDS = 2.0
# Offsets that are this close count as one.
_SAME_OFFSET_SECONDS = 1.0
# After the opening, audio that comes this far ahead of the live edge is a fallback file.
_MAX_LEAD_SECONDS = 2.0
# An opening is a burst and a pre-roll together. A longer one began with a fallback file.
_MAX_OPENING_SECONDS = 90
# An opening that has not ended after this much audio is a file that loops.
_ENDLESS_SECONDS = 150


class FallbackError(FetchError):
    def __init__(self) -> None:
        super().__init__("The server sends a file, faster than it plays, in place of the stream.")


class Opening(NamedTuple):
    """What a server sends at once to a new listener: any pre-roll, and the last seconds of air."""

    seconds: float
    air_from: float
    """The Unix time from which on the audio was surely on the air."""


class Arrival(NamedTuple):
    """A block of decoded audio. `arrived` and `aired` are the Unix times of its end."""

    samples: Floats
    arrived: float
    aired: float | None = None
    opening: Opening | None = None
    """The opening of the block's connection."""
    to_keep: Floats | None = None
    """The same audio at `KEPT_RATE`, if the stream is kept."""


class _HeldAudio(NamedTuple):
    block: Arrival
    position: float

    @property
    def offset(self) -> float:
        return self.block.arrived - self.position


class Pacer:
    """Holds blocks back until they have settled, so that no part of a file is ever searched."""

    def __init__(self, *, follows_a_fallback: bool) -> None:
        self._held = deque[_HeldAudio]()
        self._position = 0.0
        self._follows_a_fallback = follows_a_fallback
        self._opening: Opening | None = None
        self._live_edge: _HeldAudio | None = None
        """The first block that settled at the lowest offset."""

    @property
    def has_heard_the_air(self) -> bool:
        return bool(self._opening and self._position > self._opening.seconds + _SETTLING_SECONDS)

    def live(self, blocks: Iterable[Arrival]) -> Iterator[Arrival]:
        """Yield the blocks as they settle. Raise `FallbackError` if a file replaces the stream."""
        try:
            for block in blocks:
                yield from self._take_in(block)
        except FallbackError:
            raise
        except EarmarkError:
            yield from self._rest()
            raise
        yield from self._rest()

    def _take_in(self, block: Arrival) -> Iterator[Arrival]:
        self._position += len(block.samples) / RATE
        self._held.append(newest := _HeldAudio(block, self._position))
        edge = self._live_edge
        settled = self._settled(newest)
        if self._opening is None and self._position > _ENDLESS_SECONDS:
            raise FallbackError
        if self._opening and edge and newest.offset < edge.offset - _MAX_LEAD_SECONDS:
            raise FallbackError
        if settled is None:
            return
        if self._opening is None:
            if edge is None or settled.offset < edge.offset - _SAME_OFFSET_SECONDS:
                self._live_edge = settled
            elif settled.block.arrived - edge.block.arrived >= _STEADY_SECONDS:
                self._end_opening(edge)
        if self._opening and edge:
            self._live_edge = min(edge, settled, key=lambda held: held.offset)
            yield from self._release(settled.position)

    def _settled(self, newest: _HeldAudio) -> _HeldAudio | None:
        long_ago = newest.block.arrived - _SETTLING_SECONDS
        earlier = next(
            (held for held in reversed(self._held) if held.block.arrived <= long_ago), None
        )
        return earlier if earlier and earlier.offset <= newest.offset + _WOBBLE_SECONDS else None

    def _end_opening(self, edge: _HeldAudio) -> None:
        seconds = edge.position
        if self._follows_a_fallback or seconds > _MAX_OPENING_SECONDS:
            # The connection began with the fallback file, so its opening is dropped.
            self._held = deque(held for held in self._held if held.position > edge.position)
            seconds = 0
        self._opening = Opening(seconds, edge.block.arrived)
        # Time the opening by the live audio, however long it took to come.
        self._held = deque(
            held._replace(
                block=held.block._replace(arrived=min(held.offset, edge.offset) + held.position)
            )
            if held.position <= edge.position
            else held
            for held in self._held
        )

    def _rest(self) -> Iterator[Arrival]:
        if self._held and self._opening is None:
            self._end_opening(min(self._held, key=lambda held: held.offset))
        return self._release(self._position)

    def _release(self, position: float) -> Iterator[Arrival]:
        while self._held and self._held[0].position <= position:
            yield self._held.popleft().block._replace(opening=self._opening)
