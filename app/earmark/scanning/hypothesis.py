"""One way in which a song may lie over a stream, and the evidence for it in each cell.

Cells are numbered from the stream's start, and a *span* is a range of those numbers.
"""

from math import ceil
from typing import NamedTuple

import numpy as np

from earmark.index.segment import SongPeaks
from earmark.matching.evidence import Evidence
from earmark.matching.search import Finding
from earmark.scanning.parameters import CELL_FRAMES, HYPOTHESES
from earmark.scanning.steering import Cell, Overlay, Position, Steering, StreamPeaks, follow
from earmark.support.intervals import Interval


class EvidenceWindow(NamedTuple):
    """What is kept of a searched window, for following songs through it."""

    evidence: Evidence
    stream: StreamPeaks
    first_frame: int
    """The stream's frame at which the window starts."""
    frames: int
    core: range
    """The stream's frames that this window answers for. The rest of it is context."""

    @property
    def span(self) -> range:
        """The cells of the window's core."""
        return range(self.core.start // CELL_FRAMES, ceil(self.core.stop / CELL_FRAMES))


class Hypothesis:
    """A song at one place and speed, which is steered along the stream."""

    def __init__(self, finding: Finding, window: EvidenceWindow, song_peaks: SongPeaks) -> None:
        """Start from what a search of `window` found, ready to follow the window after it."""
        self.finding = finding
        self.found_at = window.first_frame
        """The stream's frame from which the finding's alignment counts."""
        self.song_peaks = song_peaks
        self.sound = _sound_of(song_peaks, finding.alignment.song.frames)
        """The song's frames from its first peak through its last."""
        self.lag = finding.check.offset - finding.alignment.offset
        """The frames to add to a place that was found by evidence, for the peaks to coincide."""
        self.cells: dict[int, Cell] = {}
        """The measured cells, by their numbers. Those that lie outside the song are left out."""

        # The finding's speed may hold for only a moment. So start where it fits best, and steer
        # from there to the core's end. If that moment is past the core's end, steer backwards.
        anchor = (window.first_frame + _best_moment(finding, window)) // CELL_FRAMES
        _, _, tempo, pitch = finding.alignment
        song_frame = finding.alignment.song_frame((anchor + 0.5) * CELL_FRAMES - window.first_frame)
        to_the_end = range(anchor, window.span.stop, 1 if anchor <= window.span.stop else -1)
        at_anchor = Steering(Position(song_frame, tempo, pitch))
        self._steering = self._steer(window, to_the_end, at_anchor)
        self.cells.clear()  # `follow_back` measures them again.

    def follow(self, window: EvidenceWindow) -> None:
        """Go on through the stream's next window."""
        self._steering = self._steer(window, window.span, self._steering)

    def follow_back(self, windows: list[EvidenceWindow]) -> None:
        """Go backwards through the given windows, the last of which is the latest."""
        song_frame, tempo, pitch = self._steering.position
        steering = Steering(Position(song_frame - CELL_FRAMES * tempo, tempo, pitch))
        for window in reversed(windows):
            steering = self._steer(window, window.span[::-1], steering)

    def agrees_with(self, other: "Hypothesis") -> bool:
        """Return whether both are now at the same place in the song, and at the same speed."""
        ours, theirs = self._steering.position, other._steering.position
        return (
            abs(ours.song_frame - theirs.song_frame) < HYPOTHESES.same_frames
            and abs(ours.tempo - theirs.tempo) < HYPOTHESES.same_tempo
            and abs(ours.pitch - theirs.pitch) < HYPOTHESES.same_pitch
        )

    def meets(self, other: "Hypothesis", cell: int) -> bool:
        """Return whether both are at one place in that cell, as two may be after a skip."""
        ours, theirs = self.cells.get(cell), other.cells.get(cell)
        if ours is None or theirs is None:
            return False
        return abs(ours.song_frame - theirs.song_frame) < HYPOTHESES.same_frames

    def song_frame(self, cell: int, share: float) -> float:
        """Return the song's frame that plays that share of the way through a cell."""
        measured = self.cells[cell]
        return measured.song_frame + self.lag + (share - 0.5) * CELL_FRAMES * measured.tempo

    def evidence(self, span: range) -> float:
        return sum(self.cells[cell].evidence for cell in span if cell in self.cells)

    def covers(self, span: range) -> bool:
        """Return whether both ends of a span lie within the song, by this hypothesis."""
        return span.start in self.cells and span.stop - 1 in self.cells

    def fits_as_well_as(self, other: "Hypothesis", span: range) -> bool:
        """Return whether this explains a span about as well, as a repeat within the song does."""
        ours, theirs = self.evidence(span), other.evidence(span)
        if not self.covers(span) or min(ours, theirs) <= 0:
            return False
        # A sparse intro or outro has clearer peaks, and so more evidence than the true place.
        cells = [self.cells[cell] for cell in span if cell in self.cells]
        absent = sum(cell.absent for cell in cells)
        is_all_there = absent < HYPOTHESES.negligible_absence * sum(cell.weight for cell in cells)
        return ours >= HYPOTHESES.comparable_share * theirs or is_all_there

    def _steer(self, window: EvidenceWindow, span: range, steering: Steering) -> Steering:
        """Measure a span's cells, in its own direction, and return the state after the last."""
        song_frame = round(steering.position.song_frame)
        reach = round(window.frames * steering.position.tempo) + HYPOTHESES.stray_frames
        peaks = self.finding.alignment.song.peaks_between(song_frame - reach, song_frame + reach)
        t, f, weights = np.array([peaks.t, peaks.f, peaks.weights], np.float32)
        overlay = Overlay(window.evidence.values, t, f, weights, float(self.lag))
        starts = np.array(span, np.int64) * CELL_FRAMES - window.first_frame
        cells, steering = follow(overlay, window.stream, steering, starts, direction=span.step)
        first, last = self.sound.widened(CELL_FRAMES)
        for number, cell in zip(span, cells, strict=True):
            if first < cell.song_frame < last:
                self.cells[number] = cell
        return steering


def _sound_of(peaks: SongPeaks, song_frames: int) -> Interval[int]:
    if not len(peaks.t):
        return Interval(0, song_frames)
    return Interval(int(peaks.t[0]), int(peaks.t[-1]) + 1)


def _best_moment(finding: Finding, window: EvidenceWindow) -> int:
    """Return the window's frame around which a finding has the most evidence."""
    t, f, weights = finding.alignment.expected_peaks(range(window.frames))
    if not len(t):
        return window.frames // 2
    totals = np.concatenate([[0], np.cumsum(weights * window.evidence.at(t, f))])
    starts = np.searchsorted(t, t - HYPOTHESES.anchor_frames / 2)
    stops = np.searchsorted(t, t + HYPOTHESES.anchor_frames / 2)
    return int(t[np.argmax(totals[stops] - totals[starts])])
