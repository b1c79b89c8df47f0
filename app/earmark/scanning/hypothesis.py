"""One way in which a song may lie over a stream, and the evidence for it in each cell."""

from math import ceil
from typing import NamedTuple

import numpy as np

from earmark.index.segment import SongPeaks
from earmark.matching.evidence import Evidence
from earmark.matching.search import Finding
from earmark.scanning.steering import (
    CELL_FRAMES,
    Cell,
    Overlay,
    Position,
    Steering,
    StreamPeaks,
    follow,
)

_SAME = Position(song_frame=3, tempo=0.02, pitch=0.006)
_ANCHOR_FRAMES = 64
# How far a song may stray within one window.
_STRAY_FRAMES = 256
# With this share of another's evidence, it is the same music, repeated within the song.
_COMPARABLE = 0.75
# The share of a song's peaks that may be absent where it fits perfectly.
_NEGLIGIBLE = 0.03


class EvidenceWindow(NamedTuple):
    """What is kept of a searched window, for following a song back from where it was found."""

    evidence: Evidence
    stream: StreamPeaks
    first_frame: int
    frames: int
    core: range

    @property
    def span(self) -> range:
        """The cells of its core."""
        return range(self.core.start // CELL_FRAMES, ceil(self.core.stop / CELL_FRAMES))


class Hypothesis:
    def __init__(self, finding: Finding, window: EvidenceWindow, song_peaks: SongPeaks) -> None:
        """It is ready to follow the window after `window`."""
        self.finding, self.found_at = finding, window.first_frame
        self.song_peaks, t = song_peaks, song_peaks.t
        self.sound = (
            range(int(t[0]), int(t[-1]) + 1) if len(t) else range(finding.alignment.song.frames)
        )
        """The song's frames, from its first peak through its last."""
        self.cells: dict[int, Cell] = {}
        """Those outside the song are absent."""
        self.lag = finding.check.offset - finding.alignment.offset
        # The finding's speed may hold for only a moment, so start where it fits best.
        anchor = (window.first_frame + _best_moment(finding, window)) // CELL_FRAMES
        _, offset, tempo, pitch = finding.alignment
        middle = (anchor + 0.5) * CELL_FRAMES - window.first_frame
        at_anchor = Steering(Position(offset + middle * tempo, tempo, pitch))
        onward = range(anchor, window.span.stop, 1 if anchor <= window.span.stop else -1)
        self._steering = self._steer(window, onward, at_anchor)
        self.cells.clear()

    def follow(self, window: EvidenceWindow) -> None:
        self._steering = self._steer(window, window.span, self._steering)

    def follow_back(self, windows: list[EvidenceWindow]) -> None:
        song_frame, tempo, pitch = self._steering.position
        steering = Steering(Position(song_frame - CELL_FRAMES * tempo, tempo, pitch))
        for window in reversed(windows):
            steering = self._steer(window, window.span[::-1], steering)

    def agrees_with(self, other: "Hypothesis") -> bool:
        apart = np.abs(np.subtract(self._steering.position, other._steering.position))
        return bool(np.all(apart < _SAME))

    def meets(self, other: "Hypothesis", cell: int) -> bool:
        """Whether both are at one place in the song then. Those that skip can run together."""
        ours, theirs = self.cells.get(cell), other.cells.get(cell)
        if ours is None or theirs is None:
            return False
        return abs(ours.song_frame - theirs.song_frame) < _SAME.song_frame

    def song_frame(self, cell: int, share: float) -> float:
        """Where in the song it is, that share of the way through the cell."""
        seen = self.cells[cell]
        return seen.song_frame + self.lag + (share - 0.5) * CELL_FRAMES * seen.tempo

    def evidence(self, span: range) -> float:
        return sum(self.cells[cell].evidence for cell in span if cell in self.cells)

    def covers(self, span: range) -> bool:
        """Whether it lies within its song at both ends."""
        return span.start in self.cells and span.stop - 1 in self.cells

    def is_comparable(self, rival: "Hypothesis", span: range) -> bool:
        ours, theirs = self.evidence(span), rival.evidence(span)
        if not self.covers(span) or min(ours, theirs) <= 0:
            return False
        # A sparse intro or outro has clearer peaks, and so more evidence than the true place.
        cells = [self.cells[cell] for cell in span if cell in self.cells]
        is_all_there = sum(x.absent for x in cells) < _NEGLIGIBLE * sum(x.weight for x in cells)
        return ours >= _COMPARABLE * theirs or is_all_there

    def _steer(self, window: EvidenceWindow, span: range, steering: Steering) -> Steering:
        here = round(steering.position.song_frame)
        reach = round(window.frames * steering.position.tempo) + _STRAY_FRAMES
        peaks = self.finding.alignment.song.peaks_between(here - reach, here + reach)
        t, f, weights = np.array([peaks.t, peaks.f, peaks.weights], np.float32)
        overlay = Overlay(window.evidence.values, t, f, weights, float(self.lag))
        starts = np.array(span, np.int64) * CELL_FRAMES - window.first_frame
        cells, steering = follow(overlay, window.stream, steering, starts, span.step)
        first, last = self.sound.start - CELL_FRAMES, self.sound.stop + CELL_FRAMES
        self.cells |= {
            n: x for n, x in zip(span, cells, strict=True) if first < x.song_frame < last
        }
        return steering


def _best_moment(finding: Finding, window: EvidenceWindow) -> int:
    t, f, weights = finding.alignment.expected_peaks(range(window.frames))
    if not len(t):
        return window.frames // 2
    totals = np.concatenate([[0], np.cumsum(weights * window.evidence.at(t, f))])
    starts, stops = (np.searchsorted(t, t + side * _ANCHOR_FRAMES / 2) for side in (-1, 1))
    return int(t[np.argmax(totals[stops] - totals[starts])])
