"""Many recordings on one line of frames, so that one number says both which and when.

Such a number is a *position*: the recording's number in its high bits, and the frame in its low
ones. An interval of positions is a *stretch*.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from earmark.fingerprint.parameters import FRAME_SECONDS, frames_in
from earmark.index.segment import IndexSegment, SongPeaks
from earmark.support.intervals import Interval

FRAME_MS = round(1000 * FRAME_SECONDS)
# That is enough for a stream, whose frames count from 1970.
_FRAME_BITS = 38
# Each recording has this much room before it, so that a stretch may reach back beyond its start.
_LEAD_FRAMES = 1 << 20
_NO_PEAKS = SongPeaks(*np.empty((3, 0), np.int32))

Stretch = Interval[int]
PeaksAt = Callable[[Stretch], SongPeaks]
"""Returns the peaks in a stretch, with their times counted from its start."""


def position_of(recording: int, seconds: float) -> int:
    return (recording << _FRAME_BITS) + _LEAD_FRAMES + frames_in(seconds)


def recording_at(position: int) -> int:
    return position >> _FRAME_BITS


def seconds_at(position: int) -> float:
    """Return how far into its recording a position lies."""
    return round(max(position % (1 << _FRAME_BITS) - _LEAD_FRAMES, 0) * FRAME_SECONDS, 3)


class TimelineIndex(NamedTuple):
    """An index of some of the timeline.

    Its "songs" are short chunks of the recordings, in order of time. A chunk's id is its start, in
    milliseconds from the position `origin`.
    """

    segment: IndexSegment
    origin: int

    def start_of(self, chunk_id: int) -> int:
        return self.origin + chunk_id // FRAME_MS


def peaks_in(indexes: Iterable[TimelineIndex], stretch: Stretch) -> SongPeaks:
    """Return a stretch's peaks, timed from its start, out of indexes that are in order of time."""
    found = [_NO_PEAKS]
    for index in indexes:
        ids = index.segment.song_ids
        first, stop = ids.searchsorted(
            [FRAME_MS * (end - index.origin) for end in stretch]
        ).tolist()
        first = max(first - 1, 0)  # The stretch may start within the chunk before.
        starts = [*map(index.start_of, ids[first : stop + 1].tolist()), stretch.stop]
        for number, start, next_start in zip(range(first, stop), starts, starts[1:], strict=False):
            skipped = stretch.start - start
            if skipped < index.segment.song_frames(number):
                # A chunk's last hashes reach into the next, whose peaks must not come twice.
                until = min(next_start, stretch.stop) - start
                peaks = index.segment.peaks_between(number, skipped, until)
                found.append(peaks._replace(t=peaks.t - skipped))
    return SongPeaks(*map(np.concatenate, zip(*found, strict=True)))
