"""Cuts a candidate's song down to the peaks near the clip, to be sent back from a shard."""

from collections.abc import Callable
from dataclasses import dataclass
from math import floor

import numpy as np

from earmark.index.segment import SongPeaks
from earmark.matching.alignment import IndexedSong
from earmark.matching.vote import Candidate

# 3 s: longer than a hash, and further than fitting the offset and tempo moves an alignment.
_MARGIN_FRAMES = 96


@dataclass(slots=True)
class SongExcerpt:
    id: int
    frames: int
    covered: range
    packed: bytes
    """The peaks' frames from the start of `covered`, their bins and their pairings, in 16 bits."""
    whole: Callable[[int], IndexedSong | None] | None = None
    """Reads a song from the database, for peaks outside `covered`. The receiver sets it."""

    @classmethod
    def into(cls, candidate: Candidate, start: float, frames: int) -> Candidate:
        """Return the candidate with an excerpt in place of its song.

        The excerpt covers `frames` frames of the song and a margin, from where the clip's frame
        `start` falls in it.
        """
        song, offset, tempo, _ = candidate.alignment
        first = floor(offset + start * tempo)
        covered = range(first - _MARGIN_FRAMES, first + frames + _MARGIN_FRAMES)
        t, f, pairings = song.peaks_between(covered.start, covered.stop)
        packed = np.array([t - covered.start, f, pairings], np.uint16).tobytes()
        excerpt = cls(song.id, song.frames, covered, packed)
        return candidate._replace(alignment=candidate.alignment._replace(song=excerpt))

    def peaks_between(self, start: int, stop: int) -> SongPeaks:
        inside = self.covered.start <= max(start, 0) and min(stop, self.frames) <= self.covered.stop
        if not inside and self.whole and (song := self.whole(self.id)):
            return song.peaks_between(start, stop)
        t, f, pairings = np.frombuffer(self.packed, np.uint16).reshape(3, -1).astype(np.int32)
        t += self.covered.start
        wanted = slice(*np.searchsorted(t, [start, stop]))
        return SongPeaks(t[wanted], f[wanted], pairings[wanted])
