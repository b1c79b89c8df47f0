"""Many recordings on one line of frames, so that one number says both which and when.

Their index holds them in short pieces, whose ids are their starts in milliseconds.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from earmark.fingerprint.parameters import DEFAULT
from earmark.index.segment import IndexSegment, SongPeaks

FRAME_SECONDS = DEFAULT.frame_seconds
FRAME_MS = round(1000 * FRAME_SECONDS)
# Enough for a stream, whose frames count from 1970.
_FRAME_BITS = 38
# What is cut off by a recording's start would have begun before it.
_LEAD = 1 << 20
_BUCKET_BITS = 8
_NO_PEAKS = SongPeaks(*np.empty((3, 0), np.int32))

Value = TypeVar("Value")
PeaksAt = Callable[[range], SongPeaks]
"""Gives the peaks at those positions, with their times counted from the first."""


def frames_in(seconds: float) -> int:
    return round(seconds / FRAME_SECONDS)


def position_of(recording: int, seconds: float) -> int:
    return (recording << _FRAME_BITS) + _LEAD + frames_in(seconds)


def recording_at(position: int) -> int:
    return position >> _FRAME_BITS


def seconds_at(position: int) -> float:
    return round(max(position % (1 << _FRAME_BITS) - _LEAD, 0) * FRAME_SECONDS, 3)


def moved(stretch: range, frames: int) -> range:
    return range(stretch.start + frames, stretch.stop + frames)


def widened(stretch: range, frames: int) -> range:
    return range(stretch.start - frames, stretch.stop + frames)


def in_parts(stretch: range, frames: int) -> list[range]:
    return [stretch[start : start + frames] for start in range(0, len(stretch), frames)]


def overlap(one: range, other: range) -> range:
    return range(max(one.start, other.start), min(one.stop, other.stop))


class StretchMap(Generic[Value]):
    """Values that each belong to a stretch."""

    def __init__(self) -> None:
        self._buckets = defaultdict[int, list[tuple[range, Value]]](list)

    def add(self, stretch: range, value: Value) -> None:
        entry = stretch, value
        for bucket in _buckets_of(stretch):
            self._buckets[bucket].append(entry)

    def overlapping(self, stretch: range) -> list[Value]:
        start, stop = stretch.start, stretch.stop
        found = {
            id(entry): entry[1]
            for bucket in _buckets_of(stretch)
            for entry in self._buckets.get(bucket, ())
            if entry[0].start < stop and start < entry[0].stop
        }
        return list(found.values())


def _buckets_of(stretch: range) -> range:
    return range(stretch.start >> _BUCKET_BITS, (stretch.stop - 1 >> _BUCKET_BITS) + 1)


class TimelineIndex(NamedTuple):
    """An index of pieces, and the position from which their ids count."""

    segment: IndexSegment
    origin: int

    def start_of(self, piece_id: int) -> int:
        return self.origin + piece_id // FRAME_MS


def peaks_on(reels: Iterable[TimelineIndex], stretch: range) -> SongPeaks:
    """The reels are in order of time."""
    found = [_NO_PEAKS]
    for reel in reels:
        ids = reel.segment.song_ids
        ends_ms = [FRAME_MS * (x - reel.origin) for x in (stretch.start, stretch.stop)]
        first, stop = ids.searchsorted(ends_ms).tolist()
        first = max(first - 1, 0)
        # A piece's last hashes reach into the next.
        starts = [*map(reel.start_of, ids[first : stop + 1].tolist()), stretch.stop]
        for number, start, end in zip(range(first, stop), starts, starts[1:], strict=False):
            lead = stretch.start - start
            if lead < reel.segment.song_frames(number):
                own = reel.segment.peaks_between(number, lead, min(end, stretch.stop) - start)
                found.append(own._replace(t=own.t - lead))
    return SongPeaks(*map(np.concatenate, zip(*found, strict=True)))
