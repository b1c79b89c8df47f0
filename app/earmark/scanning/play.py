"""One airing of a song, and when a stretch that is heard later still belongs to it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise, product
from math import exp
from typing import NamedTuple, Self

import numpy as np

from earmark.index.segment import SongPeaks
from earmark.matching.alignment import z_score
from earmark.matching.differences import (
    TALKED_OVER,
    VANISHED,
    AbsenceTally,
    Difference,
    differences,
    merged,
)
from earmark.scanning.hypothesis import Hypothesis
from earmark.scanning.steering import CELL_FRAMES, Cell

# 3 s: over this, a hypothesis that fits as well as another is a repeat within the song.
_COMPARED_CELLS = 12
# Places in a song that differ by less than half a second are the same.
_SLACK_FRAMES, _NUDGE_FRAMES = 2 * CELL_FRAMES, 1.5
# An edit leaves out at most half as much as it plays. More, and these are two excerpts.
_MAX_SKIPPED_SHARE = 0.5
# 10 s. Less could be one phrase, which a speaker says alike each time.
_MIN_CONFIRMED_CELLS = 40
# A play's edges were chosen to make the most of the evidence, which gives chance a few more tries.
_EDGE_CHANCES, _CHANCE_VARIANCE = 3, 2

_CELL_COLUMNS = np.dtype(list(Cell.__annotations__.items()))
_UNHEARD = np.zeros((), _CELL_COLUMNS).item()


class SearchHit(NamedTuple):
    span: range
    confidence: float


class UncutPart(NamedTuple):
    """Part of a play, with no cut in it."""

    frames: range
    """Of the stream."""
    song_start: float
    song_stop: float

    def moved(self, song_frames: float) -> "UncutPart":
        return UncutPart(self.frames, self.song_start + song_frames, self.song_stop + song_frames)


@dataclass(frozen=True)
class TrackedPlay:
    """Times are in frames."""

    span: range
    cells: np.ndarray
    """The fields of a `Cell` for each of the span's; zeros where the song was not followed.

    Their song frames are on the stretches' count.
    """
    stretches: list[UncutPart]
    hypothesis: Hypothesis
    """The last that it followed."""
    hypothesis_stop: float
    """Where in the song that was at the end. After a repeat, this is not `song_stop`."""
    song_frames_heard: float
    confidence: float = 0

    @classmethod
    def along(cls, hypothesis: Hypothesis, span: range) -> Self:
        start, stop = hypothesis.song_frame(span.start, 0), hypothesis.song_frame(span.stop - 1, 1)
        cells = np.array([hypothesis.cells.get(cell, _UNHEARD) for cell in span], _CELL_COLUMNS)
        cells["song_frame"] += hypothesis.lag
        frames = range(span.start * CELL_FRAMES, span.stop * CELL_FRAMES)
        return cls(span, cells, [UncutPart(frames, start, stop)], hypothesis, stop, stop - start)

    @property
    def song_id(self) -> int:
        return self.hypothesis.finding.song_id

    @property
    def start(self) -> int:
        return self.span.start * CELL_FRAMES

    @property
    def stop(self) -> int:
        return self.span.stop * CELL_FRAMES

    @property
    def song_start(self) -> float:
        return self.stretches[0].song_start

    @property
    def song_stop(self) -> float:
        return self.stretches[-1].song_stop

    @property
    def tempo(self) -> float:
        return float(self.cells["tempo"].sum() / np.count_nonzero(self.cells["tempo"]))

    @property
    def pitch(self) -> float:
        return float(self.cells["pitch"].sum() / np.count_nonzero(self.cells["pitch"]))

    @property
    def fidelity(self) -> float:
        matched_count = np.bitwise_count(self.cells["matched"]).sum()
        return min(float(matched_count / max(self.cells["peak_count"].sum(), 1)), 1)

    def coverage(self, song_frames: float) -> float:
        """The silence at a song's ends counts as heard if the sound next to it was."""
        sound, covered = self.hypothesis.sound, self.song_frames_heard
        if self.song_start < sound.start + _SLACK_FRAMES:
            covered += self.song_start
        if self.song_stop > sound.stop - _SLACK_FRAMES:
            covered += song_frames - self.song_stop
        return min(max(covered / song_frames, 0), 1)

    def differences(self, edges: Iterable[float]) -> list[Difference]:
        """In the song's frames. Each side of the `edges` must show a difference by itself."""
        cells = self.cells[self.cells["tempo"] > 0]
        half = cells["tempo"] * CELL_FRAMES / 2
        starts, stops = cells["song_frame"] - half, cells["song_frame"] + half
        followed = AbsenceTally(starts, stops, cells["weight"], cells["absent"])
        foreign = cells["prominent"] - np.bitwise_count(cells["prominent_matched"])
        tallies = {
            VANISHED: followed.joined(_left_out(self.hypothesis.song_peaks, followed)),
            TALKED_OVER: AbsenceTally(starts, stops, cells["prominent"], foreign),
        }
        found = []
        for (test, tally), (first, last) in product(
            tallies.items(), pairwise([-np.inf, *edges, np.inf])
        ):
            middles = (tally.starts + tally.stops) / 2
            within = differences(tally.where((first <= middles) & (middles < last)), test)
            found += [Difference(max(start, first), min(stop, last)) for start, stop in within]
        return merged(found, gap=CELL_FRAMES)

    def overlaps(self, span: range) -> bool:
        return span.start < self.span.stop and self.span.start < span.stop

    def judged_by(self, hits: Iterable[SearchHit]) -> Self:
        """With the confidence of the best search that overlaps it, and of what that did not see."""
        overlapping = (hit for hit in hits if self.overlaps(hit.span))
        if not (best := max(overlapping, key=lambda hit: hit.confidence, default=None)):
            return self
        doubt = 1 - best.confidence
        if len(self.span) >= _MIN_CONFIRMED_CELLS:
            numbers = np.arange(self.span.start, self.span.stop)
            unseen = self.cells[(numbers < best.span.start) | (numbers >= best.span.stop)]
            z = max(z_score(unseen["evidence"].sum(), unseen["power"].sum()), 0)
            doubt *= min(_EDGE_CHANCES * exp(-(z**2) / (2 * _CHANCE_VARIANCE)), 1)
        return replace(self, confidence=max(self.confidence, 1 - doubt))

    def joined_with(self, later: Self) -> Self | None:
        """The two as one play, or None if the later is another."""
        # How far the song has gone on between the two, and how far it would have with no cut.
        advance = later.song_start - self.hypothesis_stop
        usual_advance = (later.start - self.stop) * self.tempo
        if abs(advance - usual_advance) > _SLACK_FRAMES and self._is_repeated_by(later):
            advance = usual_advance
        shift = self.song_stop + advance - later.song_start
        song_stop, played = later.song_stop + shift, (later.stop - self.start) * self.tempo
        # Counted on from the wrong repeat, it would run past the song's end. So it began earlier.
        overrun = max(song_stop - max(self.hypothesis.sound.stop, later.song_stop), 0)
        has_restarted = advance < -_SLACK_FRAMES
        skipped = song_stop - self.song_start - played
        skips_too_much = skipped > _MAX_SKIPPED_SHARE * played + _SLACK_FRAMES
        outlasts_the_song = overrun > max(self.song_start, 0) + _SLACK_FRAMES
        if has_restarted or skips_too_much or outlasts_the_song:
            return None
        (*before, last), (first, *after) = self.stretches, [x.moved(shift) for x in later.stretches]
        middle = [last, first]
        if abs(advance - usual_advance) <= _SLACK_FRAMES:
            frames = range(last.frames.start, first.frames.stop)
            middle = [UncutPart(frames, last.song_start, first.song_stop)]
        gap = np.zeros(later.span.start - self.span.stop, _CELL_COLUMNS)
        seam = 0 if len(gap) else min(advance, CELL_FRAMES)
        return replace(
            later,
            span=range(self.span.start, later.span.stop),
            cells=np.r_[_moved(self.cells, -overrun), gap, _moved(later.cells, shift - overrun)],
            stretches=[stretch.moved(-overrun) for stretch in (*before, *middle, *after)],
            song_frames_heard=self.song_frames_heard + seam + later.song_frames_heard,
            confidence=max(self.confidence, later.confidence),
        )

    def _is_repeated_by(self, later: Self) -> bool:
        """Whether the two hypotheses are the same music where they meet."""
        ours, theirs = self.hypothesis, later.hypothesis
        before, after = self.span[-_COMPARED_CELLS:], later.span[:_COMPARED_CELLS]
        if ours is theirs:
            return False
        return theirs.is_comparable(ours, before) or ours.is_comparable(theirs, after)


def _moved(cells: np.ndarray, song_frames: float) -> np.ndarray:
    moved = cells.copy()
    moved["song_frame"] += song_frames
    return moved


def _left_out(peaks: SongPeaks, followed: AbsenceTally) -> AbsenceTally:
    """The peaks that no cell has reached, even with a nudge."""
    order = np.argsort(followed.starts)
    reached = np.r_[-np.inf, np.maximum.accumulate(followed.stops[order])]
    last_begun = np.searchsorted(followed.starts[order] - _NUDGE_FRAMES, peaks.t)
    missed = peaks.t > reached[last_begun] + _NUDGE_FRAMES
    t, weights = peaks.t[missed], peaks.weights[missed]
    return AbsenceTally(t - 0.5, t + 0.5, weights, weights)
