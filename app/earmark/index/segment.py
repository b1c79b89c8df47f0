"""A segment: an immutable inverted index of some songs, with their peaks.

The songs lie end to end on one timeline of frames, each after a gap. A frame's place on it is a
*position*, so one number says both which song and when.
"""

from typing import NamedTuple

import numpy as np

from earmark.index.directory import Directory
from earmark.support.arrays import Floats, Ints
from earmark.support.jit import also_in_kernels, kernel

# The gap is longer than any stretch of a clip that votes at once, so none can touch two songs.
GAP_FRAMES = 512
# Songs take whole pages of the timeline. A peak is 16 bits: its frame in the page, and its bin.
PAGE_BITS = 7
BIN_BITS = 9
# The index keeps up to this many of the hashes that end at a peak.
MAX_PAIRINGS = 15


class SongPeaks(NamedTuple):
    """A song's peaks, as frames and bins, in order of time. Each array has the shape (peaks,)."""

    t: Ints
    f: Ints
    pairings: Ints
    """The number of hashes that end at each peak."""

    @property
    def weights(self) -> Floats:
        return weights_of(self.pairings)


_WEIGHTS = np.sqrt(np.arange(1, MAX_PAIRINGS + 2, dtype=np.float32) / 4)


@also_in_kernels
def weights_of(pairings: Ints) -> Floats:
    """Return a float32 weight for each peak, which says how likely it is to outlast noise.

    The weights' squares have a mean of about 1. Levels are not stored, so the number of hashes that
    end at a peak stands in for its level: a peak is paired with the strongest after it, so strong
    ones are paired often.
    """
    return _WEIGHTS[np.minimum(pairings, MAX_PAIRINGS)]


class IndexSegment(NamedTuple):
    postings: Ints
    """The position of each hash's t1, in order of key."""
    directory: Directory
    peaks: Ints
    """Each peak's frame within its page and its bin, packed into 16 bits, in order of position."""
    pairings: Ints
    """The number of hashes that end at each peak."""
    page_starts: Ints
    """The index in `peaks` at which each page begins, and then the number of peaks."""
    song_ids: Ints
    song_starts: Ints
    """The position of each song's gap, and the end of the timeline."""

    def song_frames(self, song: int) -> int:
        return int(self.song_starts[song + 1]) - int(self.song_starts[song]) - GAP_FRAMES

    def peaks_between(self, song: int, start: int, stop: int) -> SongPeaks:
        """Return the peaks of the segment's `song`-th song, from its frame `start` up to `stop`."""
        origin, end = int(self.song_starts[song]) + GAP_FRAMES, int(self.song_starts[song + 1])
        first, last = origin + max(start, 0), min(origin + stop, end)
        arrays = self.peaks, self.pairings, self.page_starts
        return SongPeaks(*_peaks_between(*arrays, first, last, origin))


class SegmentSong(NamedTuple):
    """One song of a segment. `number` is its index in the segment's `song_ids`."""

    segment: IndexSegment
    number: int

    @property
    def id(self) -> int:
        return int(self.segment.song_ids[self.number])

    @property
    def frames(self) -> int:
        return self.segment.song_frames(self.number)

    def peaks_between(self, start: int, stop: int) -> SongPeaks:
        return self.segment.peaks_between(self.number, start, stop)


@kernel
def _peaks_between(
    peaks: Ints, pairings: Ints, page_starts: Ints, first: int, last: int, origin: int
) -> tuple[Ints, Ints, Ints]:
    """Unpack the peaks at the positions from `first` up to `last`.

    `peaks` (uint16), `pairings` (uint8) and `page_starts` (uint32) are an `IndexSegment`'s. The
    results are the peaks' frames from the position `origin`, their bins and their pairings, each
    int32 of shape (peaks,). What is read is clamped, as a damaged file must not crash the process.
    """
    pages = range(first >> PAGE_BITS, min((last - 1 >> PAGE_BITS) + 1, len(page_starts) - 1))
    most = 0
    for page in pages:
        most += len(peaks[page_starts[page] : page_starts[page + 1]])
    columns = np.empty((3, most), np.int32)
    found = 0
    t, f, counts = columns[0], columns[1], columns[2]
    for page in pages:
        for i in range(page_starts[page], min(page_starts[page + 1], len(peaks), len(pairings))):
            position = page << PAGE_BITS | peaks[i] >> BIN_BITS
            if first <= position < last:
                t[found], f[found] = position - origin, peaks[i] & (1 << BIN_BITS) - 1
                counts[found] = pairings[i]
                found += 1
    return t[:found], f[:found], counts[:found]
