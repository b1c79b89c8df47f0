"""One airing of a song, and when a stretch that is heard later still belongs to it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from earmark.scanning.following import CELL_FRAMES
from earmark.scanning.line import Line
from earmark.support.arrays import Ints

# 3 s: over this, a line that fits as well as another is a repeat within the song.
_COMPARED_CELLS = 12
# Places in a song that differ by less than half a second are the same.
_SLACK_FRAMES = 2 * CELL_FRAMES
# An edit leaves out at most half as much as it plays. More, and these are two excerpts.
_MAX_SKIPPED_SHARE = 0.5


@dataclass(frozen=True)
class Play:
    cells: range
    """Of the stream."""
    song_start: float
    song_stop: float
    line: Line
    """The last that it followed."""
    line_stop: float
    """Where that line was at the end. After a repeat, this is not `song_stop`."""
    confidence: float
    heard: Ints
    """For each cell, a bit for each of the stream's peaks that the song accounts for."""
    peaks: float
    """The song's, in the cells that were followed."""
    covered: float
    """The song's frames that were heard."""
    followed: int
    """The number of cells that were; `tempos` and `pitches` are sums over them."""
    tempos: float
    pitches: float

    @classmethod
    def along(cls, line: Line, cells: range) -> Self:
        seen = [line.cells[cell] for cell in cells if cell in line.cells]
        start, stop = line.song_frame(cells.start, 0), line.song_frame(cells.stop - 1, 1)
        heard = [line.cells[cell].heard if cell in line.cells else 0 for cell in cells]
        return cls(
            cells=cells,
            song_start=start,
            song_stop=stop,
            line=line,
            line_stop=stop,
            confidence=line.finding.confidence,
            heard=np.array(heard, np.int64),
            peaks=sum(cell.peaks for cell in seen),
            covered=stop - start,
            followed=len(seen),
            tempos=sum(cell.tempo for cell in seen),
            pitches=sum(cell.pitch for cell in seen),
        )

    @property
    def song_id(self) -> int:
        return self.line.finding.song_id

    @property
    def start(self) -> int:
        return self.cells.start * CELL_FRAMES

    @property
    def stop(self) -> int:
        return self.cells.stop * CELL_FRAMES

    @property
    def tempo(self) -> float:
        return self.tempos / self.followed

    @property
    def pitch(self) -> float:
        return self.pitches / self.followed

    @property
    def fidelity(self) -> float:
        return min(int(np.bitwise_count(self.heard).sum()) / max(self.peaks, 1), 1)

    def coverage(self, song_frames: float) -> float:
        """The silence at a song's ends counts as heard if the sound next to it was."""
        sound, covered = self.line.song_frames, self.covered
        if self.song_start < sound.start + _SLACK_FRAMES:
            covered += self.song_start
        if self.song_stop > sound.stop - _SLACK_FRAMES:
            covered += song_frames - self.song_stop
        return min(max(covered / song_frames, 0), 1)

    def continued_by(self, later: Self) -> Self | None:
        """The two as one play, or None if the later is another."""
        elapsed = (later.start - self.stop) * self.tempo
        advance = later.song_start - self.line_stop
        if abs(advance - elapsed) > _SLACK_FRAMES and self._repeats(later):
            advance = elapsed
        if advance < -_SLACK_FRAMES:  # It has started again.
            return None
        song_stop = self.song_stop + advance + later.song_stop - later.song_start
        played, length = (later.stop - self.start) * self.tempo, song_stop - self.song_start
        if length - played > _MAX_SKIPPED_SHARE * played + _SLACK_FRAMES:
            return None
        # Counted on from the wrong repeat, it may run past the song's end.
        overrun = max(song_stop - max(self.line.song_frames.stop, later.song_stop), 0)
        if self.song_start - overrun < min(self.song_start, 0) - _SLACK_FRAMES:
            return None
        gap = np.zeros(later.cells.start - self.cells.stop, np.int64)
        return replace(
            later,
            cells=range(self.cells.start, later.cells.stop),
            song_start=self.song_start - overrun,
            song_stop=song_stop - overrun,
            confidence=max(self.confidence, later.confidence),
            heard=np.concatenate([self.heard, gap, later.heard]),
            peaks=self.peaks + later.peaks,
            covered=self.covered + later.covered + (0 if len(gap) else min(advance, CELL_FRAMES)),
            followed=self.followed + later.followed,
            tempos=self.tempos + later.tempos,
            pitches=self.pitches + later.pitches,
        )

    def _repeats(self, later: Self) -> bool:
        """Whether the two lines are the same music where they meet."""
        if later.line is self.line:
            return False
        before, after = self.cells[-_COMPARED_CELLS:], later.cells[:_COMPARED_CELLS]
        return later.line.is_comparable(self.line, before) or self.line.is_comparable(
            later.line, after
        )
