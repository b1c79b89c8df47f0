"""A line: one way in which a song may lie over a stream, and the evidence along it."""

from typing import NamedTuple

import numpy as np

from earmark.fingerprint.peaks import Peaks
from earmark.matching.evidence import Evidence
from earmark.matching.search import Finding
from earmark.scanning.following import CELL_FRAMES, PLACE, TEMPO, follow, heard_peaks, new_course

_SAME_PLACE_FRAMES, _SAME_TEMPO, _SAME_PITCH = 3, 0.02, 0.006
_ANCHOR_FRAMES = 64
# How far a song may stray from its course within one view.
_STRAY_FRAMES = 256
# A line with this share of another's evidence is the same music, repeated within the song.
_COMPARABLE = 0.75


class View(NamedTuple):
    """What is kept of a step, for following a song back from where it was found."""

    evidence: Evidence
    peaks: Peaks
    first_frame: int
    frames: int
    own: range

    @property
    def cells(self) -> range:
        return range(self.own.start // CELL_FRAMES, -(-self.own.stop // CELL_FRAMES))


class Cell(NamedTuple):
    """A quarter of a second on a line."""

    total: float
    """The weighted evidence at the song's peaks."""
    power: float
    """The sum of their weights' squares."""
    place: float
    """The song's frame at its middle."""
    tempo: float
    pitch: float
    peaks: float
    heard: int
    """A bit for each of the stream's peaks that the song accounts for."""


UNHEARD = Cell(0, 0, 0, 0, 0, 0, 0)


class Line:
    def __init__(self, finding: Finding, view: View, song_frames: range) -> None:
        """It is ready to follow the view after `view`."""
        self.finding, self.found_at = finding, view.first_frame
        self.song_frames = song_frames
        """From the song's first peak through its last."""
        self.cells: dict[int, Cell] = {}
        """Those outside the song are absent."""
        # Evidence trails a plucked note, and the finding's peaks have shown by how much.
        self._lag = finding.check.offset - finding.alignment.offset
        # The finding's speed may hold for only a moment, so start where it fits best.
        anchor = (view.first_frame + _best_moment(finding, view)) // CELL_FRAMES
        _, offset, tempo, pitch = finding.alignment
        middle = (anchor + 0.5) * CELL_FRAMES - view.first_frame
        self._course = new_course(offset + middle * tempo, tempo, pitch)
        following = view.cells.stop
        self._run(view, range(anchor, following, 1 if anchor <= following else -1), self._course)

    def follow(self, view: View) -> None:
        self.cells |= self._run(view, view.cells, self._course)

    def follow_back(self, views: list[View]) -> None:
        place, tempo, pitch = self._course[:3]
        course = new_course(place - CELL_FRAMES * tempo, tempo, pitch)
        for view in reversed(views):
            self.cells |= self._run(view, view.cells[::-1], course)

    def agrees_with(self, other: "Line") -> bool:
        differences = np.abs(self._course[:3] - other._course[:3])
        return bool(np.all(differences < (_SAME_PLACE_FRAMES, _SAME_TEMPO, _SAME_PITCH)))

    def meets(self, other: "Line", cell: int) -> bool:
        """Whether both are at one place in the song then. Lines that skip can run together."""
        own, theirs = self.cells.get(cell), other.cells.get(cell)
        return bool(own and theirs and abs(own.place - theirs.place) < _SAME_PLACE_FRAMES)

    def song_frame(self, cell: int, share: float) -> float:
        """Where in the song the line is, that share of the way through the cell."""
        seen = self.cells[cell]
        return seen.place + self._lag + (share - 0.5) * CELL_FRAMES * seen.tempo

    def total(self, cells: range) -> float:
        return sum(self.cells[cell].total for cell in cells if cell in self.cells)

    def covers(self, cells: range) -> bool:
        """Whether it lies within its song at both ends."""
        return cells.start in self.cells and cells.stop - 1 in self.cells

    def is_comparable(self, rival: "Line", cells: range) -> bool:
        return self.covers(cells) and self.total(cells) >= _COMPARABLE * rival.total(cells) > 0

    def _run(self, view: View, cells: range, course: np.ndarray) -> dict[int, Cell]:
        reach = round(view.frames * course[TEMPO]) + _STRAY_FRAMES
        song = self.finding.alignment.song
        peaks = song.peaks_between(round(course[PLACE]) - reach, round(course[PLACE]) + reach)
        song_peaks = np.array([peaks.t, peaks.f, peaks.weights], np.float32)
        starts = np.array(cells, np.int64) * CELL_FRAMES - view.first_frame
        rows = follow(view.evidence.values, song_peaks, course, starts, cells.step)
        heard = heard_peaks(song_peaks, rows, starts, view.peaks.t, view.peaks.f)
        first, last = self.song_frames.start - CELL_FRAMES, self.song_frames.stop + CELL_FRAMES
        return {
            cell: Cell._make([*row, bits])
            for cell, row, bits in zip(cells, rows.tolist(), heard.tolist(), strict=True)
            if first < row[2] < last
        }


def _best_moment(finding: Finding, view: View) -> int:
    t, f, weights = finding.alignment.expected_peaks(range(view.frames))
    if not len(t):
        return view.frames // 2
    totals = np.concatenate([[0], np.cumsum(weights * view.evidence.at(t, f))])
    starts, stops = (np.searchsorted(t, t + side * _ANCHOR_FRAMES / 2) for side in (-1, 1))
    return int(t[np.argmax(totals[stops] - totals[starts])])
