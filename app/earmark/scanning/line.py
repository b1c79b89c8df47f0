"""A line: one way in which a song may lie over a stream, and the evidence along it."""

from typing import NamedTuple

import numpy as np

from earmark.matching.alignment import Alignment, fit_offset, polish
from earmark.matching.evidence import Evidence
from earmark.matching.search import Finding

CELL_FRAMES = 8

# Enough to follow a clock that drifts; and one loud accident must not outweigh a second of music.
_FOLLOWED_Z = 6
_MAX_EVIDENCE = 4
_SAME_LINE_FRAMES = 4


class View(NamedTuple):
    """What is kept of a step, for following a song back from where it was found."""

    evidence: Evidence
    first_frame: int
    frames: int
    own: range


class Line:
    def __init__(self, finding: Finding, first_frame: int) -> None:
        self.finding = finding
        self.found_at = first_frame
        self.alignment = moved(finding.alignment, -first_frame)
        """In the stream's frames."""
        self._lag = finding.check.offset - finding.alignment.offset
        self.cells: dict[int, tuple[float, int]] = {}
        """The evidence at the song's peaks, and their number. Cells outside the song are absent."""

    def song_frame(self, frame: float) -> float:
        return self.alignment.offset + self._lag + frame * self.alignment.tempo

    def agrees_with(self, other: "Line", frame: int) -> bool:
        return abs(self.song_frame(frame) - other.song_frame(frame)) < _SAME_LINE_FRAMES

    def follow(self, view: View) -> None:
        """Read the evidence in the view's own frames."""
        if not view.own:
            return
        local, whole = moved(self.alignment, view.first_frame), range(view.frames)
        changed = (local.tempo, local.pitch) != (1, 1)
        fit = (polish if changed else fit_offset)(view.evidence, local, whole)
        if fit.z >= _FOLLOWED_Z:
            local = fit.alignment
            self.alignment = moved(local, -view.first_frame)
        t, f = local.expected_peaks(whole)
        values = np.minimum(view.evidence.at(t, f), _MAX_EVIDENCE)
        starts = range(view.own.start, view.own.stop, CELL_FRAMES)
        edges = np.searchsorted(t + view.first_frame, [*starts, view.own.stop])
        totals = np.diff(np.concatenate([[0], np.cumsum(values)])[edges]).tolist()
        for start, total, count in zip(starts, totals, np.diff(edges).tolist(), strict=True):
            if -CELL_FRAMES < self.song_frame(start) < local.song.frames:
                self.cells[start // CELL_FRAMES] = total, count

    def total(self, cells: range) -> float:
        return sum(self.cells.get(cell, (0, 0))[0] for cell in cells)


def moved(alignment: Alignment, frames: int) -> Alignment:
    """The same alignment, for a clip that starts `frames` later."""
    return alignment._replace(offset=alignment.offset + frames * alignment.tempo)
