"""The plays of one song, from the evidence for its hypotheses."""

from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np

from earmark.matching.alignment import IndexedSong
from earmark.matching.search import Finding
from earmark.scanning.hypothesis import EvidenceWindow, Hypothesis
from earmark.scanning.play import SearchHit, TrackedPlay
from earmark.scanning.steering import CELL_FRAMES
from earmark.scanning.viterbi import ABSENT, best_path

_MAX_HYPOTHESES = 8
# What is a minute old is decided.
_UNDECIDED_CELLS = 240


class _Leg(NamedTuple):
    hypothesis: Hypothesis
    span: range


@dataclass
class _Group:
    """Spans that lie close together, and the hypotheses that fit them all."""

    spans: list[range]
    fitting: list[Hypothesis]


class SongTracker:
    def __init__(
        self, song: IndexedSong, first_cell: int, gap_cells: int, min_confidence: float
    ) -> None:
        self._song_peaks = song.peaks_between(0, song.frames)
        self._hypotheses: list[Hypothesis] = []
        self.open: list[TrackedPlay] = []
        """The plays that may still be going on, or be joined."""
        self._first_cell, self._gap_cells = first_cell, gap_cells
        self._hits: list[SearchHit] = []
        self._min_confidence = min_confidence
        self._settled: TrackedPlay | None = None
        """The part of an open play that lies before the first cell."""

    def follow(self, window: EvidenceWindow) -> None:
        for hypothesis in self._hypotheses:
            hypothesis.follow(window)

    def admit(self, finding: Finding, history: list[EvidenceWindow]) -> None:
        """Take in what a search of the last window found."""
        window = history[-1]
        first, last = window.first_frame, window.first_frame + window.frames
        span = range(first // CELL_FRAMES, last // CELL_FRAMES + 1)
        self._hits.append(SearchHit(span, finding.confidence))
        new = Hypothesis(finding, window, self._song_peaks)
        for known in self._hypotheses:
            if known.agrees_with(new):
                if finding.confidence > known.finding.confidence:
                    known.finding, known.found_at = finding, new.found_at
                return
        new.follow_back(history)
        if len(self._hypotheses) == _MAX_HYPOTHESES:
            self._drop_weakest()
        self._hypotheses.append(new)

    def update(self, until_cell: int, *, last: bool) -> list[TrackedPlay]:
        """Decide again with the evidence before that cell. Returns the plays that are over."""
        runs = self._with_fewest_changes(self._without_detours(self._likeliest_runs(until_cell)))
        # A song is followed far beyond where it was found, and may meet a chance likeness there.
        plays = [play for play in self._plays(runs) if self._is_sure(play)]
        over = [play for play in plays if last or not self._is_near(play.span, until_cell)]
        self.open = plays[len(over) :]
        if over:
            self._settled = None
            self._first_cell = max(self._first_cell, over[-1].span.stop)
        elif (horizon := until_cell - _UNDECIDED_CELLS) > self._first_cell:
            old = [_Leg(x, range(span.start, min(span.stop, horizon))) for x, span in runs]
            self._settled = next(reversed(self._plays([run for run in old if run.span])), None)
            self._first_cell = horizon
        for hypothesis in self._hypotheses:
            hypothesis.cells = {n: x for n, x in hypothesis.cells.items() if n >= self._first_cell}
        self._hits = [hit for hit in self._hits if hit.span.stop > self._first_cell]
        return over

    def _is_sure(self, play: TrackedPlay) -> bool:
        return play.confidence >= self._min_confidence and play.confidence > 0

    def _is_near(self, earlier: range, cell: int) -> bool:
        return cell - earlier.stop < self._gap_cells

    def _drop_weakest(self) -> None:
        in_use = [play.hypothesis for play in (*self.open[-1:], self._settled) if play]
        spare = (x for x in self._hypotheses if x not in in_use)
        weakest = min(spare, key=lambda x: sum(cell.evidence for cell in x.cells.values()))
        self._hypotheses.remove(weakest)

    def _likeliest_runs(self, until_cell: int) -> list[_Leg]:
        shape = max(0, until_cell - self._first_cell), len(self._hypotheses)
        evidence, powers = np.full((2, *shape), np.nan, np.float32)
        for column, hypothesis in enumerate(self._hypotheses):
            cells = {n: cell for n, cell in hypothesis.cells.items() if n >= self._first_cell}
            rows = np.array(list(cells), int) - self._first_cell
            evidence[rows, column] = [cell.evidence for cell in cells.values()]
            powers[rows, column] = [cell.power for cell in cells.values()]
        runs, start, playing = [], self._first_cell, ABSENT
        if self._settled and self._settled.span.stop == start:
            playing = self._hypotheses.index(self._settled.hypothesis)
        for column, run in groupby(best_path(evidence, powers, playing).tolist()):
            stop = start + len(list(run))
            if column != ABSENT:
                runs.append(_Leg(self._hypotheses[column], range(start, stop)))
            start = stop
        return runs

    def _without_detours(self, runs: list[_Leg]) -> list[_Leg]:
        """Where a hypothesis soon holds again, a repeat only fitted better for a moment."""
        settled = [_Leg(self._settled.hypothesis, self._settled.span)] if self._settled else []
        kept = settled.copy()
        for run in runs:
            if (resumed := self._resumed_by(run, kept)) is not None:
                steady, detour = kept[resumed].hypothesis, kept[resumed + 1 :]
                kept[resumed + 1 :] = [_Leg(steady, span) for _, span in detour]
            kept.append(run)
        return kept[len(settled) :]

    def _resumed_by(self, run: _Leg, earlier: list[_Leg]) -> int | None:
        """The index of the latest run that this one goes on from."""
        for number, (hypothesis, span) in reversed(list(enumerate(earlier))):
            if not self._is_near(span, run.span.start):
                break
            covers_detour = all(hypothesis.covers(x.span) for x in earlier[number + 1 :])
            if covers_detour and hypothesis.meets(run.hypothesis, run.span.start):
                return number
        return None

    def _with_fewest_changes(self, runs: list[_Leg]) -> list[_Leg]:
        """In music that repeats, the path hops about. Keep to a hypothesis that fits throughout."""
        kept: list[_Leg] = []
        for group in self._groups(runs):
            best = max(group.fitting, key=lambda x: sum(map(x.evidence, group.spans)))
            if not kept and self._settled and self._settled.hypothesis in group.fitting:
                best = self._settled.hypothesis
            kept += [_Leg(best, span) for span in group.spans]
        return kept

    def _groups(self, runs: list[_Leg]) -> list[_Group]:
        groups: list[_Group] = []
        for best, span in runs:
            fitting = [x for x in self._hypotheses if x is best or x.is_comparable(best, span)]
            if groups and self._is_near(groups[-1].spans[-1], span.start):
                last = groups[-1]
                if common := [x for x in last.fitting if x in fitting]:
                    last.spans, last.fitting = [*last.spans, span], common
                    continue
            groups.append(_Group([span], fitting))
        return groups

    def _plays(self, runs: list[_Leg]) -> list[TrackedPlay]:
        plays = [self._settled] if self._settled else []
        for hypothesis, span in runs:
            play = TrackedPlay.along(hypothesis, span)
            is_near = bool(plays) and self._is_near(plays[-1].span, span.start)
            if is_near and (joined := plays[-1].joined_with(play)):
                plays[-1] = joined
            else:
                plays.append(play)
        return [play.judged_by(self._hits) for play in plays]
