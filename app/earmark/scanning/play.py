"""One airing of a song, and when a stretch that is heard later still belongs to it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from math import exp
from typing import NamedTuple, Self

import numpy as np

from earmark.matching.alignment import z_score
from earmark.scanning.following import CELL_FRAMES
from earmark.scanning.line import UNHEARD, Line
from earmark.support.arrays import Ints

# 3 s: over this, a line that fits as well as another is a repeat within the song.
_COMPARED_CELLS = 12
# Places in a song that differ by less than half a second are the same.
_SLACK_FRAMES = 2 * CELL_FRAMES
# An edit leaves out at most half as much as it plays. More, and these are two excerpts.
_MAX_SKIPPED_SHARE = 0.5
# 10 s. Less could be one phrase, which a speaker says alike each time.
_MIN_CONFIRMED_CELLS = 40
# A play's edges were chosen to make the most of the evidence, which gives chance a few more tries.
_EDGE_CHANCES, _CHANCE_VARIANCE = 3, 2


class Find(NamedTuple):
    """A search that found the song."""

    cells: range
    confidence: float


class Stretch(NamedTuple):
    """Part of a play, with no cut in it."""

    frames: range
    """Of the stream."""
    song_start: float
    song_stop: float

    def moved(self, song_frames: float) -> "Stretch":
        return Stretch(self.frames, self.song_start + song_frames, self.song_stop + song_frames)


@dataclass(frozen=True)
class Play:
    cells: range
    """Of the stream."""
    song_start: float
    song_stop: float
    line: Line
    """The last that it followed."""
    line_stop: float
    """Where that line was at the end. After a repeat, this is not `song_stop`."""
    confidence: float
    evidence: np.ndarray
    """Shape (cells, 2): each one's total and power."""
    heard: Ints
    """For each cell, a bit for each of the stream's peaks that the song accounts for."""
    peaks: float
    """The song's, in the cells that were followed."""
    covered: float
    """The song's frames that were heard."""
    followed: int
    """The number of cells that were; `tempos` and `pitches` are sums over them."""
    tempos: float
    pitches: float
    stretches: list[Stretch]

    @classmethod
    def along(cls, line: Line, cells: range) -> Self:
        start, stop = line.song_frame(cells.start, 0), line.song_frame(cells.stop - 1, 1)
        every = [line.cells.get(cell, UNHEARD) for cell in cells]
        return cls(
            cells=cells,
            song_start=start,
            song_stop=stop,
            line=line,
            line_stop=stop,
            confidence=0,
            evidence=np.array([(cell.total, cell.power) for cell in every]),
            heard=np.array([cell.heard for cell in every], np.int64),
            peaks=sum(cell.peaks for cell in every),
            covered=stop - start,
            followed=sum(cell is not UNHEARD for cell in every),
            tempos=sum(cell.tempo for cell in every),
            pitches=sum(cell.pitch for cell in every),
            stretches=[
                Stretch(range(cells.start * CELL_FRAMES, cells.stop * CELL_FRAMES), start, stop)
            ],
        )

    @property
    def song_id(self) -> int:
        return self.line.finding.song_id

    @property
    def start(self) -> int:
        return self.cells.start * CELL_FRAMES

    @property
    def stop(self) -> int:
        return self.cells.stop * CELL_FRAMES

    @property
    def tempo(self) -> float:
        return self.tempos / self.followed

    @property
    def pitch(self) -> float:
        return self.pitches / self.followed

    @property
    def fidelity(self) -> float:
        return min(int(np.bitwise_count(self.heard).sum()) / max(self.peaks, 1), 1)

    def coverage(self, song_frames: float) -> float:
        """The silence at a song's ends counts as heard if the sound next to it was."""
        sound, covered = self.line.song_frames, self.covered
        if self.song_start < sound.start + _SLACK_FRAMES:
            covered += self.song_start
        if self.song_stop > sound.stop - _SLACK_FRAMES:
            covered += song_frames - self.song_stop
        return min(max(covered / song_frames, 0), 1)

    def judged_by(self, finds: Iterable[Find]) -> Self:
        """With the confidence of the best search that overlaps it, and of what that did not see."""
        overlapping = (
            x for x in finds if x.cells.start < self.cells.stop and self.cells.start < x.cells.stop
        )
        if not (best := max(overlapping, key=lambda find: find.confidence, default=None)):
            return self
        doubt = 1 - best.confidence
        if len(self.cells) >= _MIN_CONFIRMED_CELLS:
            cells = np.arange(self.cells.start, self.cells.stop)
            unseen = (cells < best.cells.start) | (cells >= best.cells.stop)
            z = max(z_score(*self.evidence[unseen].sum(axis=0)), 0)
            doubt *= min(_EDGE_CHANCES * exp(-(z**2) / (2 * _CHANCE_VARIANCE)), 1)
        return replace(self, confidence=max(self.confidence, 1 - doubt))

    def continued_by(self, later: Self) -> Self | None:
        """The two as one play, or None if the later is another."""
        elapsed = (later.start - self.stop) * self.tempo
        advance = later.song_start - self.line_stop
        if abs(advance - elapsed) > _SLACK_FRAMES and self._repeats(later):
            advance = elapsed
        if advance < -_SLACK_FRAMES:  # It has started again.
            return None
        song_stop = self.song_stop + advance + later.song_stop - later.song_start
        played, length = (later.stop - self.start) * self.tempo, song_stop - self.song_start
        if length - played > _MAX_SKIPPED_SHARE * played + _SLACK_FRAMES:
            return None
        # Counted on from the wrong repeat, it may run past the song's end.
        overrun = max(song_stop - max(self.line.song_frames.stop, later.song_stop), 0)
        if self.song_start - overrun < min(self.song_start, 0) - _SLACK_FRAMES:
            return None
        gap = np.zeros(later.cells.start - self.cells.stop, np.int64)
        return replace(
            later,
            cells=range(self.cells.start, later.cells.stop),
            song_start=self.song_start - overrun,
            song_stop=song_stop - overrun,
            confidence=max(self.confidence, later.confidence),
            evidence=np.concatenate([self.evidence, np.zeros((len(gap), 2)), later.evidence]),
            heard=np.concatenate([self.heard, gap, later.heard]),
            peaks=self.peaks + later.peaks,
            covered=self.covered + later.covered + (0 if len(gap) else min(advance, CELL_FRAMES)),
            followed=self.followed + later.followed,
            tempos=self.tempos + later.tempos,
            pitches=self.pitches + later.pitches,
            stretches=[x.moved(-overrun) for x in self._stretches_with(later, advance, elapsed)],
        )

    def _stretches_with(self, later: Self, advance: float, elapsed: float) -> list[Stretch]:
        *before, last = self.stretches
        first, *after = (
            x.moved(self.song_stop + advance - later.song_start) for x in later.stretches
        )
        if abs(advance - elapsed) > _SLACK_FRAMES:
            return [*before, last, first, *after]
        frames = range(last.frames.start, first.frames.stop)
        return [*before, Stretch(frames, last.song_start, first.song_stop), *after]

    def _repeats(self, later: Self) -> bool:
        """Whether the two lines are the same music where they meet."""
        if later.line is self.line:
            return False
        before, after = self.cells[-_COMPARED_CELLS:], later.cells[:_COMPARED_CELLS]
        return later.line.is_comparable(self.line, before) or self.line.is_comparable(
            later.line, after
        )
