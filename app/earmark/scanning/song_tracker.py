"""The plays of one song, from the evidence for its hypotheses.

After each window, the last minute is decided anew. The likeliest path through the hypotheses gives
*legs*. In music that repeats, that path hops between places that sound alike, so it is straightened
before its legs are joined into plays.
"""

from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np

from earmark.matching.alignment import IndexedSong
from earmark.matching.search import Finding
from earmark.scanning.hypothesis import EvidenceWindow, Hypothesis
from earmark.scanning.parameters import CELL_FRAMES, HYPOTHESES, PATH
from earmark.scanning.play import SearchHit, TrackedPlay
from earmark.scanning.viterbi import ABSENT, best_path


class _Leg(NamedTuple):
    """Some cells in a row, in which the song plays by one hypothesis."""

    hypothesis: Hypothesis
    span: range


@dataclass
class _Group:
    """The spans of legs that lie close together, and the hypotheses that fit them all."""

    spans: list[range]
    fitting: list[Hypothesis]


class SongTracker:
    def __init__(
        self, song: IndexedSong, first_cell: int, gap_cells: int, min_confidence: float
    ) -> None:
        """Track a song from `first_cell` on. A play outlasts a dropout of under `gap_cells`."""
        self.open_plays: list[TrackedPlay] = []
        """The plays that may still be going on, or be joined by a later leg."""
        self._song_peaks = song.peaks_between(0, song.frames)
        self._gap_cells = gap_cells
        self._min_confidence = min_confidence
        self._hypotheses: list[Hypothesis] = []
        self._hits: list[SearchHit] = []
        self._first_cell = first_cell
        """The first cell that is not decided for good."""
        self._settled: TrackedPlay | None = None
        """The part of an open play that lies before that cell."""

    def follow(self, window: EvidenceWindow) -> None:
        for hypothesis in self._hypotheses:
            hypothesis.follow(window)

    def admit(self, finding: Finding, history: list[EvidenceWindow]) -> None:
        """Take in what a search of the history's last window found, as a hypothesis if new."""
        window = history[-1]
        last_frame = window.first_frame + window.frames
        span = range(window.first_frame // CELL_FRAMES, last_frame // CELL_FRAMES + 1)
        self._hits.append(SearchHit(span, finding.confidence))
        new = Hypothesis(finding, window, self._song_peaks)
        for known in self._hypotheses:
            if known.agrees_with(new):
                if finding.confidence > known.finding.confidence:
                    known.finding = finding
                    known.found_at = new.found_at
                return
        new.follow_back(history)
        if len(self._hypotheses) == HYPOTHESES.max_per_song:
            self._drop_weakest()
        self._hypotheses.append(new)

    def decide(self, until_cell: int, *, is_final: bool) -> list[TrackedPlay]:
        """Decide anew by the evidence before that cell, and return the plays that are now over."""
        legs = self._likeliest_legs(until_cell)
        legs = self._with_fewest_changes(self._without_detours(legs))
        # A song is followed far beyond where it was found, and may meet a chance likeness there.
        plays = [play for play in self._plays_of(legs) if self._is_sure(play)]
        over = [play for play in plays if is_final or not self._is_near(play.span, until_cell)]
        self.open_plays = plays[len(over) :]
        if over:
            self._settled = None
            self._first_cell = max(self._first_cell, over[-1].span.stop)
        elif (horizon := until_cell - PATH.undecided_cells) > self._first_cell:
            self._settle(legs, horizon)
        self._forget_decided_cells()
        return over

    def _settle(self, legs: list[_Leg], horizon: int) -> None:
        """Decide for good what lies before the cell `horizon`."""
        cut = (
            _Leg(leg.hypothesis, range(leg.span.start, min(leg.span.stop, horizon))) for leg in legs
        )
        plays = self._plays_of([leg for leg in cut if leg.span])
        self._settled = plays[-1] if plays else None
        self._first_cell = horizon

    def _forget_decided_cells(self) -> None:
        for hypothesis in self._hypotheses:
            cells = hypothesis.cells.items()
            hypothesis.cells = {
                number: cell for number, cell in cells if number >= self._first_cell
            }
        self._hits = [hit for hit in self._hits if hit.span.stop > self._first_cell]

    def _is_sure(self, play: TrackedPlay) -> bool:
        """Return whether a play is confident enough. With 0, no search has found the song there."""
        return play.confidence >= self._min_confidence and play.confidence > 0

    def _is_near(self, earlier: range, cell: int) -> bool:
        """Return whether a play would outlast the dropout between a span and a later cell."""
        return cell - earlier.stop < self._gap_cells

    def _drop_weakest(self) -> None:
        in_use = [play.hypothesis for play in (*self.open_plays[-1:], self._settled) if play]
        spare = (hypothesis for hypothesis in self._hypotheses if hypothesis not in in_use)
        weakest = min(spare, key=lambda each: sum(cell.evidence for cell in each.cells.values()))
        self._hypotheses.remove(weakest)

    def _likeliest_legs(self, until_cell: int) -> list[_Leg]:
        shape = max(0, until_cell - self._first_cell), len(self._hypotheses)
        evidence = np.full(shape, np.nan, np.float32)
        powers = np.full(shape, np.nan, np.float32)
        for column, hypothesis in enumerate(self._hypotheses):
            numbers = [number for number in hypothesis.cells if number >= self._first_cell]
            rows = np.array(numbers, int) - self._first_cell
            evidence[rows, column] = [hypothesis.cells[number].evidence for number in numbers]
            powers[rows, column] = [hypothesis.cells[number].power for number in numbers]
        before = ABSENT
        if self._settled and self._settled.span.stop == self._first_cell:
            before = self._hypotheses.index(self._settled.hypothesis)

        legs = []
        start = self._first_cell
        for column, cells in groupby(best_path(evidence, powers, before).tolist()):
            stop = start + len(list(cells))
            if column != ABSENT:
                legs.append(_Leg(self._hypotheses[column], range(start, stop)))
            start = stop
        return legs

    def _without_detours(self, legs: list[_Leg]) -> list[_Leg]:
        """Where the path leaves a hypothesis and soon returns to it, let it stay all along.

        The legs between were a repeat of the same music, which fitted better for a moment.
        """
        settled = [_Leg(self._settled.hypothesis, self._settled.span)] if self._settled else []
        kept = settled.copy()
        for leg in legs:
            if (resumed := self._index_resumed_by(leg, kept)) is not None:
                steady = kept[resumed].hypothesis
                kept[resumed + 1 :] = [_Leg(steady, span) for _, span in kept[resumed + 1 :]]
            kept.append(leg)
        return kept[len(settled) :]

    def _index_resumed_by(self, leg: _Leg, earlier: list[_Leg]) -> int | None:
        """Return the index of the latest earlier leg that `leg` goes on from, if there is one."""
        for index, (hypothesis, span) in reversed(list(enumerate(earlier))):
            if not self._is_near(span, leg.span.start):
                break
            covers_detour = all(hypothesis.covers(detour.span) for detour in earlier[index + 1 :])
            if covers_detour and hypothesis.meets(leg.hypothesis, leg.span.start):
                return index
        return None

    def _with_fewest_changes(self, legs: list[_Leg]) -> list[_Leg]:
        """Give neighbouring legs one hypothesis, wherever one fits them all."""
        kept: list[_Leg] = []
        for group in self._groups(legs):
            best = max(group.fitting, key=lambda each: sum(map(each.evidence, group.spans)))
            if not kept and self._settled and self._settled.hypothesis in group.fitting:
                best = self._settled.hypothesis
            kept += [_Leg(best, span) for span in group.spans]
        return kept

    def _groups(self, legs: list[_Leg]) -> list[_Group]:
        groups: list[_Group] = []
        for best, span in legs:
            fitting = [
                hypothesis
                for hypothesis in self._hypotheses
                if hypothesis is best or hypothesis.fits_as_well_as(best, span)
            ]
            if groups and self._is_near(groups[-1].spans[-1], span.start):
                group = groups[-1]
                if common := [hypothesis for hypothesis in group.fitting if hypothesis in fitting]:
                    group.spans.append(span)
                    group.fitting = common
                    continue
            groups.append(_Group([span], fitting))
        return groups

    def _plays_of(self, legs: list[_Leg]) -> list[TrackedPlay]:
        """Join the settled play and some later legs into as few plays as they can be."""
        plays = [self._settled] if self._settled else []
        for hypothesis, span in legs:
            play = TrackedPlay.along(hypothesis, span)
            is_near = bool(plays) and self._is_near(plays[-1].span, span.start)
            if is_near and (joined := plays[-1].joined_with(play)):
                plays[-1] = joined
            else:
                plays.append(play)
        return [play.judged_by(self._hits) for play in plays]
