"""The plays of one song, from the evidence along its lines."""

from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from earmark.scanning.line import CELL_FRAMES, Line
from earmark.scanning.path import ABSENT, best_path

_MAX_LINES = 8
_REMEMBERED_FINDS = 32
# In cells: what is a minute old is decided, and lines are compared over 3 s.
_UNDECIDED_CELLS = 240
_COMPARED_CELLS = 12
# A line with this share of another's evidence is the same music, repeated within the song.
_COMPARABLE = 0.75


@dataclass(frozen=True)
class Play:
    start: int
    stop: int
    """In the stream's frames."""
    song_start: float
    line: Line
    """The last that it followed."""
    confidence: float

    @property
    def song_id(self) -> int:
        return self.line.finding.song_id


class Track:
    def __init__(self, first_cell: int, gap_cells: int) -> None:
        self.lines: list[Line] = []
        self.open: Play | None = None
        """The play that may still be going on."""
        self._first_cell, self._gap_cells = first_cell, gap_cells
        self._found: list[range] = []
        self._settled: Play | None = None
        """The part of the open play that lies before the first cell."""

    def add(self, line: Line) -> None:
        self.lines.append(line)
        if len(self.lines) > _MAX_LINES:
            in_use = [play.line for play in (self.open, self._settled) if play]
            spare = (x for x in self.lines[:-1] if x not in in_use)
            self.lines.remove(min(spare, key=lambda x: sum(total for total, _ in x.cells.values())))

    def update(self, now: int, *, last: bool) -> list[Play]:
        """Decide again with the evidence before cell `now`. Returns the plays that are over."""
        runs = self._runs(now)
        # A line is followed far beyond where it was found, and may meet a chance likeness there.
        plays = list(filter(self._was_found, self._plays(runs)))
        over = [p for p in plays if last or p.stop // CELL_FRAMES + self._gap_cells <= now]
        self.open = plays[len(over)] if len(plays) > len(over) else None
        if over:
            self._settled = None
            self._first_cell = max(self._first_cell, over[-1].stop // CELL_FRAMES)
        elif (horizon := now - _UNDECIDED_CELLS) > self._first_cell:
            old = [
                (line, range(c.start, min(c.stop, horizon)))
                for line, c in runs
                if c.start < horizon
            ]
            self._settled = next(reversed(self._plays(old)), None)
            self._first_cell = horizon
        for line in self.lines:
            line.cells = {c: seen for c, seen in line.cells.items() if c >= self._first_cell}
        return over

    def found(self, frames: range) -> None:
        """Say that a search was sure of the song within these frames."""
        if self._found and frames.start <= self._found[-1].stop:
            last = self._found.pop()
            frames = range(min(last.start, frames.start), max(last.stop, frames.stop))
        self._found = [*self._found[-_REMEMBERED_FINDS:], frames]

    def _was_found(self, play: Play) -> bool:
        return any(play.start < found.stop and found.start < play.stop for found in self._found)

    def _runs(self, now: int) -> list[tuple[Line, range]]:
        table = np.full((max(0, now - self._first_cell), len(self.lines), 2), np.nan, np.float32)
        for number, line in enumerate(self.lines):
            if cells := [cell for cell in line.cells if cell >= self._first_cell]:
                table[np.array(cells) - self._first_cell, number] = [line.cells[c] for c in cells]
        settled = self._settled
        playing = settled and settled.stop == self._first_cell * CELL_FRAMES
        first_line = self.lines.index(settled.line) if settled and playing else ABSENT
        runs, start = [], self._first_cell
        for number, run in groupby(best_path(table[..., 0], table[..., 1], first_line).tolist()):
            stop = start + len(list(run))
            if number != ABSENT:
                runs.append((self.lines[number], range(start, stop)))
            start = stop
        return runs

    def _plays(self, runs: list[tuple[Line, range]]) -> list[Play]:
        plays = [self._settled] if self._settled else []
        for line, cells in runs:
            start, stop = cells.start * CELL_FRAMES, cells.stop * CELL_FRAMES
            play = Play(start, stop, line.song_frame(start), line, line.finding.confidence)
            if plays and self._continues(plays[-1], play):
                plays[-1] = _joined(plays[-1], play)
            else:
                plays.append(play)
        return plays

    def _continues(self, earlier: Play, later: Play) -> bool:
        end, start = earlier.stop // CELL_FRAMES, later.start // CELL_FRAMES
        if start - end >= self._gap_cells:
            return False
        if later.song_start > earlier.line.song_frame(earlier.stop) - 2 * CELL_FRAMES:
            return True
        # The song jumped back. Either it started again, or one line was a repeat of the other.
        after = range(start, min(start + _COMPARED_CELLS, later.stop // CELL_FRAMES))
        return _explains_the_end(later.line, earlier) or _comparable(
            earlier.line, later.line, after
        )


def _comparable(line: Line, rival: Line, cells: range) -> bool:
    return line.total(cells) >= _COMPARABLE * rival.total(cells) > 0


def _explains_the_end(line: Line, play: Play) -> bool:
    start, end = play.start // CELL_FRAMES, play.stop // CELL_FRAMES
    return _comparable(line, play.line, range(max(end - _COMPARED_CELLS, start), end))


def _joined(earlier: Play, later: Play) -> Play:
    implied = later.line.song_frame(earlier.start)
    corrected = implied > -CELL_FRAMES and _explains_the_end(later.line, earlier)
    return replace(
        later,
        start=earlier.start,
        song_start=implied if corrected else earlier.song_start,
        confidence=max(earlier.confidence, later.confidence),
    )
