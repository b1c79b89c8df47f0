"""One airing of a song, and when a stretch that is heard later still belongs to it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise
from math import exp
from typing import NamedTuple, Self

import numpy as np

from earmark.index.segment import SongPeaks
from earmark.matching.alignment import z_score
from earmark.matching.differences import AbsenceTally, differences
from earmark.matching.parameters import DIFFERENCE
from earmark.scanning.hypothesis import Hypothesis
from earmark.scanning.parameters import CELL_FRAMES, PLAYS, STEERING
from earmark.scanning.steering import Cell
from earmark.support.intervals import Interval, union

_CELL_COLUMNS = np.dtype(list(Cell.__annotations__.items()))
_UNFOLLOWED_CELL = np.zeros((), _CELL_COLUMNS).item()


class SearchHit(NamedTuple):
    """A window in which a search found the song: its cells, and how sure that search was."""

    span: range
    confidence: float


class UncutPart(NamedTuple):
    """A part of a play in which the song runs straight on."""

    frames: Interval[int]
    """Where the part lies in the stream."""
    song_frames: Interval[float]
    """Where it lies in the song."""

    def moved_in_song(self, frames: float) -> "UncutPart":
        return UncutPart(self.frames, self.song_frames.moved(frames))


@dataclass(frozen=True)
class TrackedPlay:
    """One airing of a song, as far as it has been followed. Times are in frames."""

    span: range
    """The stream's cells from its start to its end."""
    cells: np.ndarray
    """A record with the fields of a `Cell` for each of those. It is all zeros in a dropout."""
    parts: list[UncutPart]
    """There are several if the song was edited."""
    hypothesis: Hypothesis
    """The hypothesis that the play followed last."""
    hypothesis_stop: float
    """The song's frame at the play's end, by that hypothesis. If the hypothesis lies in another
    repeat of the same music, this is not `song_stop`, which counts on from the play's start."""
    song_frames_heard: float
    confidence: float = 0

    @classmethod
    def along(cls, hypothesis: Hypothesis, span: range) -> Self:
        """Return the play that follows one hypothesis through a span."""
        song_start = hypothesis.song_frame(span.start, share=0)
        song_stop = hypothesis.song_frame(span.stop - 1, share=1)
        measured = [hypothesis.cells.get(cell, _UNFOLLOWED_CELL) for cell in span]
        cells = np.array(measured, _CELL_COLUMNS)
        cells["song_frame"] += hypothesis.lag
        frames = Interval(span.start * CELL_FRAMES, span.stop * CELL_FRAMES)
        return cls(
            span=span,
            cells=cells,
            parts=[UncutPart(frames, Interval(song_start, song_stop))],
            hypothesis=hypothesis,
            hypothesis_stop=song_stop,
            song_frames_heard=song_stop - song_start,
        )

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
        return self.parts[0].song_frames.start

    @property
    def song_stop(self) -> float:
        return self.parts[-1].song_frames.stop

    @property
    def tempo(self) -> float:
        """The mean ratio of the tempo, over the cells that are no dropout."""
        return float(self.cells["tempo"].sum() / np.count_nonzero(self.cells["tempo"]))

    @property
    def pitch(self) -> float:
        """The mean ratio of the pitch, over the cells that are no dropout."""
        return float(self.cells["pitch"].sum() / np.count_nonzero(self.cells["pitch"]))

    @property
    def fidelity(self) -> float:
        """The share of the song's peaks that the stream has too."""
        matched_count = np.bitwise_count(self.cells["matched"]).sum()
        return min(float(matched_count / max(self.cells["peak_count"].sum(), 1)), 1)

    def coverage(self, song_frames: float) -> float:
        """Return the share that was heard of a song of that length.

        The silence at either end of the song counts as heard if the sound next to it was.
        """
        sound = self.hypothesis.sound
        covered = self.song_frames_heard
        if self.song_start < sound.start + PLAYS.same_place_frames:
            covered += self.song_start
        if self.song_stop > sound.stop - PLAYS.same_place_frames:
            covered += song_frames - self.song_stop
        return min(max(covered / song_frames, 0), 1)

    def differences(self, edges: Iterable[float]) -> list[Interval[float]]:
        """Return the song's frames that were left out, replaced or talked over.

        `edges` are ascending frames of the song. A difference reaches across one only if each side
        shows it by itself, so that an overlap at a song's very end does not spread inwards.
        """
        cells = self.cells[self.cells["tempo"] > 0]
        half_cell = cells["tempo"] * CELL_FRAMES / 2
        starts = cells["song_frame"] - half_cell
        stops = cells["song_frame"] + half_cell
        followed = AbsenceTally(starts, stops, cells["weight"], cells["absent"])
        songs_peaks = followed.joined(_left_out(self.hypothesis.song_peaks, followed))
        foreign_count = cells["prominent"] - np.bitwise_count(cells["prominent_matched"])
        streams_peaks = AbsenceTally(starts, stops, cells["prominent"], foreign_count)

        found = []
        tests = (songs_peaks, DIFFERENCE.vanished), (streams_peaks, DIFFERENCE.talked_over)
        for tally, test in tests:
            middles = (tally.starts + tally.stops) / 2
            for first, last in pairwise([-np.inf, *edges, np.inf]):
                between_edges = tally.where((first <= middles) & (middles < last))
                for difference in differences(between_edges, test):
                    found.append(difference.overlap(Interval(first, last)))
        return union(found, gap=CELL_FRAMES)

    def overlaps(self, span: range) -> bool:
        return span.start < self.span.stop and self.span.start < span.stop

    def judged_by(self, hits: Iterable[SearchHit]) -> Self:
        """Return the play with a confidence: that of the best search which overlaps it, or more.

        The audio that this search did not see is independent evidence, and can remove more doubt.
        """
        overlapping = (hit for hit in hits if self.overlaps(hit.span))
        if not (best := max(overlapping, key=lambda hit: hit.confidence, default=None)):
            return self
        doubt = 1 - best.confidence
        if len(self.span) >= PLAYS.min_confirmed_cells:
            numbers = np.arange(self.span.start, self.span.stop)
            unseen = self.cells[(numbers < best.span.start) | (numbers >= best.span.stop)]
            z = max(z_score(unseen["evidence"].sum(), unseen["power"].sum()), 0)
            # This is Chernoff's bound on the chance that an unrelated song reaches that z.
            doubt *= min(PLAYS.edge_chances * exp(-(z**2) / (2 * PLAYS.chance_variance)), 1)
        return replace(self, confidence=max(self.confidence, 1 - doubt))

    def joined_with(self, later: Self) -> Self | None:
        """Return this play and a later one as one airing, or None if the later is another."""
        slack = PLAYS.same_place_frames
        # How far the song has gone on between the two, and how far it would have with no cut.
        advance = later.song_start - self.hypothesis_stop
        uncut_advance = (later.start - self.stop) * self.tempo
        if abs(advance - uncut_advance) > slack and self._is_repeated_by(later):
            advance = uncut_advance  # It has only been found in another repeat of the same music.
        is_cut = abs(advance - uncut_advance) > slack

        # The later play's places in the song are moved by `shift`, to count on from this one's.
        shift = self.song_stop + advance - later.song_start
        song_stop = later.song_stop + shift
        # If that runs past the song's end, this play was placed in too late a repeat. Both are then
        # moved back by `overrun`, as far as there is room before this one.
        overrun = max(song_stop - max(self.hypothesis.sound.stop, later.song_stop), 0)

        played = (later.stop - self.start) * self.tempo
        skipped = song_stop - self.song_start - played
        has_restarted = advance < -slack
        skips_too_much = skipped > PLAYS.max_skipped_share * played + slack
        outlasts_the_song = overrun > max(self.song_start, 0) + slack
        if has_restarted or skips_too_much or outlasts_the_song:
            return None

        later_parts = [part.moved_in_song(shift) for part in later.parts]
        parts = [*self.parts, *later_parts] if is_cut else _fused(self.parts, later_parts)
        dropout = np.zeros(later.span.start - self.span.stop, _CELL_COLUMNS)
        # Where one follows the other at once, up to a cell between their places counts as heard.
        seam = 0 if len(dropout) else min(advance, CELL_FRAMES)
        return replace(
            later,
            span=range(self.span.start, later.span.stop),
            cells=np.r_[
                _moved_in_song(self.cells, -overrun),
                dropout,
                _moved_in_song(later.cells, shift - overrun),
            ],
            parts=[part.moved_in_song(-overrun) for part in parts],
            song_frames_heard=self.song_frames_heard + seam + later.song_frames_heard,
            confidence=max(self.confidence, later.confidence),
        )

    def _is_repeated_by(self, later: Self) -> bool:
        """Return whether the two plays' hypotheses are the same music where the plays meet."""
        ours, theirs = self.hypothesis, later.hypothesis
        if ours is theirs:
            return False
        our_end = self.span[-PLAYS.compared_cells :]
        their_start = later.span[: PLAYS.compared_cells]
        return theirs.fits_as_well_as(ours, our_end) or ours.fits_as_well_as(theirs, their_start)


def _fused(earlier: list[UncutPart], later: list[UncutPart]) -> list[UncutPart]:
    """Return both lists in a row, with the two parts that meet made into one."""
    last, first = earlier[-1], later[0]
    fused = UncutPart(
        Interval(last.frames.start, first.frames.stop),
        Interval(last.song_frames.start, first.song_frames.stop),
    )
    return [*earlier[:-1], fused, *later[1:]]


def _moved_in_song(cells: np.ndarray, frames: float) -> np.ndarray:
    moved = cells.copy()
    moved["song_frame"] += frames
    return moved


def _left_out(peaks: SongPeaks, followed: AbsenceTally) -> AbsenceTally:
    """Tally as absent the song's peaks that no followed cell holds, nor a nudge has passed over."""
    nudge = max(STEERING.nudges)
    order = np.argsort(followed.starts)
    furthest_stop = np.r_[-np.inf, np.maximum.accumulate(followed.stops[order])]
    begun_count = np.searchsorted(followed.starts[order] - nudge, peaks.t)
    is_missed = peaks.t > furthest_stop[begun_count] + nudge
    t, weights = peaks.t[is_missed], peaks.weights[is_missed]
    return AbsenceTally(t - 0.5, t + 0.5, weights, weights)
