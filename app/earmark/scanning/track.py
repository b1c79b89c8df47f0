"""The plays of one song, from the evidence along its lines."""

from itertools import groupby
from typing import NamedTuple

import numpy as np

from earmark.matching.alignment import IndexedSong
from earmark.matching.search import Finding
from earmark.scanning.following import CELL_FRAMES
from earmark.scanning.line import Line, View
from earmark.scanning.path import ABSENT, best_path
from earmark.scanning.play import Find, Play

_MAX_LINES = 8
# What is a minute old is decided.
_UNDECIDED_CELLS = 240


class Run(NamedTuple):
    line: Line
    cells: range


class Track:
    def __init__(
        self, song: IndexedSong, first_cell: int, gap_cells: int, min_confidence: float
    ) -> None:
        t = song.peaks_between(0, song.frames).t
        self._song_frames = range(int(t[0]), int(t[-1]) + 1) if len(t) else range(song.frames)
        self._lines: list[Line] = []
        self.open: list[Play] = []
        """The plays that may still be going on, or be joined."""
        self._first_cell, self._gap_cells = first_cell, gap_cells
        self._finds: list[Find] = []
        self._min_confidence = min_confidence
        self._settled: Play | None = None
        """The part of an open play that lies before the first cell."""

    def follow(self, view: View) -> None:
        for line in self._lines:
            line.follow(view)

    def admit(self, finding: Finding, history: list[View]) -> None:
        """Take in what a search of the last view found."""
        view = history[-1]
        first, last = view.first_frame, view.first_frame + view.frames
        cells = range(first // CELL_FRAMES, last // CELL_FRAMES + 1)
        self._finds.append(Find(cells, finding.confidence))
        new = Line(finding, view, self._song_frames)
        for line in self._lines:
            if line.agrees_with(new):
                if finding.confidence > line.finding.confidence:
                    line.finding, line.found_at = finding, new.found_at
                return
        new.follow_back(history)
        if len(self._lines) == _MAX_LINES:
            self._drop_weakest_line()
        self._lines.append(new)

    def update(self, now: int, *, last: bool) -> list[Play]:
        """Decide again with the evidence before cell `now`. Returns the plays that are over."""
        runs = self._fewest_lines(self._without_detours(self._runs(now)))
        # A line is followed far beyond where it was found, and may meet a chance likeness there.
        plays = [play for play in self._plays(runs) if self._is_sure(play)]
        over = [play for play in plays if last or play.cells.stop + self._gap_cells <= now]
        self.open = plays[len(over) :]
        if over:
            self._settled = None
            self._first_cell = max(self._first_cell, over[-1].cells.stop)
        elif (horizon := now - _UNDECIDED_CELLS) > self._first_cell:
            old = [
                Run(line, range(cells.start, min(cells.stop, horizon)))
                for line, cells in runs
                if cells.start < horizon
            ]
            self._settled = next(reversed(self._plays(old)), None)
            self._first_cell = horizon
        for line in self._lines:
            line.cells = {c: seen for c, seen in line.cells.items() if c >= self._first_cell}
        self._finds = [find for find in self._finds if find.cells.stop > self._first_cell]
        return over

    def _is_sure(self, play: Play) -> bool:
        return play.confidence >= self._min_confidence and play.confidence > 0

    def _drop_weakest_line(self) -> None:
        in_use = [play.line for play in (*self.open[-1:], self._settled) if play]
        spare = (line for line in self._lines if line not in in_use)
        self._lines.remove(min(spare, key=lambda x: sum(cell.total for cell in x.cells.values())))

    def _runs(self, now: int) -> list[Run]:
        table = np.full((max(0, now - self._first_cell), len(self._lines), 2), np.nan, np.float32)
        for number, line in enumerate(self._lines):
            if cells := [cell for cell in line.cells if cell >= self._first_cell]:
                table[np.array(cells) - self._first_cell, number] = [
                    line.cells[c][:2] for c in cells
                ]
        settled = self._settled
        playing = settled and settled.cells.stop == self._first_cell
        first_line = self._lines.index(settled.line) if settled and playing else ABSENT
        runs, start = [], self._first_cell
        for number, run in groupby(best_path(table[..., 0], table[..., 1], first_line).tolist()):
            stop = start + len(list(run))
            if number != ABSENT:
                runs.append(Run(self._lines[number], range(start, stop)))
            start = stop
        return runs

    def _without_detours(self, runs: list[Run]) -> list[Run]:
        """Where the path is soon back on course, a repeat only fitted better for a moment."""
        settled = [Run(self._settled.line, self._settled.cells)] if self._settled else []
        kept = settled.copy()
        for run in runs:
            for number in reversed(range(len(kept))):
                line, cells = kept[number]
                if run.cells.start - cells.stop >= self._gap_cells:
                    break
                detour = [x.cells for x in kept[number + 1 :]]
                if line.meets(run.line, run.cells.start) and all(map(line.covers, detour)):
                    kept[number + 1 :] = [Run(line, stretch) for stretch in detour]
                    break
            kept.append(run)
        return kept[len(settled) :]

    def _fewest_lines(self, runs: list[Run]) -> list[Run]:
        """In music that repeats, the path hops between lines. Stay on one that fits throughout."""
        groups: list[tuple[list[range], list[Line]]] = []
        for line, cells in runs:
            fitting = [x for x in self._lines if x is line or x.is_comparable(line, cells)]
            near = groups and cells.start - groups[-1][0][-1].stop < self._gap_cells
            if near and (common := [x for x in groups[-1][1] if x in fitting]):
                groups[-1] = [*groups[-1][0], cells], common
            else:
                groups.append(([cells], fitting))
        kept: list[Run] = []
        for stretches, lines in groups:
            best = max(lines, key=lambda line: sum(map(line.total, stretches)))
            if not kept and self._settled and self._settled.line in lines:
                best = self._settled.line
            kept += [Run(best, cells) for cells in stretches]
        return kept

    def _plays(self, runs: list[Run]) -> list[Play]:
        plays = [self._settled] if self._settled else []
        for line, cells in runs:
            play = Play.along(line, cells)
            near = plays and cells.start - plays[-1].cells.stop < self._gap_cells
            if near and (joined := plays[-1].continued_by(play)):
                plays[-1] = joined
            else:
                plays.append(play)
        return [play.judged_by(self._finds) for play in plays]
