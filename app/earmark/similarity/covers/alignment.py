"""One song against another: how they line up, and whether that tells of one piece."""

from typing import NamedTuple

import numpy as np

from earmark.fingerprint.filters import mean_over_frames
from earmark.similarity.covers.chroma import FRAME_SECONDS, Chroma, by_class, unit_frames
from earmark.similarity.covers.qmax import (
    CHANCE_GROWTH,
    IDENTICAL,
    STACK,
    best_path,
    best_try,
    most_marks,
    pooled,
    rough_scores,
    similarities,
)
from earmark.support.arrays import Floats, Ints

# A path takes up a fifth more or less by itself. Far tempi are rare, and count a little less.
_TEMPI, _TEMPO_WEIGHTS = (0.66, 0.81, 1.0, 1.23, 1.52), np.array([0.9, 0.95, 1, 0.95, 0.9], "f4")
_ROUGH_TEMPI = 0.72, 1.0, 1.39
# Speech lines up with speech, but with a cosine of 0.3.
_LEAST_SIMILARITY = 0.36 * IDENTICAL
# A loop is at most so many seconds of music, which come at least so often.
_LOOP_SECONDS, _LOOP_REPEATS = 12, 8
# The twelve-bar form fits a blues with about 2.7, and other music with 1.
_BLUES, _BLUES_ROOTS, _BAR_FRAMES = 1.6, (0, 0, 0, 0, 5, 5, 0, 0, 7, 5, 0, 0), (3, 4, 5, 7)
# The evidence of changes that an ordinary cover has, and the most that counts.
_USUAL_EVIDENCE, _MOST_EVIDENCE = 1.8, 2.8
_LEAST_MARKS, _LEAST_SHARE_OF_THE_BEST, _MOST_PATHS = 15, 0.25, 8


class CoverQuery:
    """The song that is asked about."""

    def __init__(self, chroma: Chroma) -> None:
        self.chroma, self._tempi = chroma, tuple(by_class(chroma, tempo) for tempo in _TEMPI)

    def score(self, other: Chroma) -> float:
        return best_try(self._tempi, _TEMPO_WEIGHTS, by_class(other), STACK)[0]

    def rough_scores(self, frames: Chroma, starts: Ints) -> Floats:
        tempi = (np.ascontiguousarray(by_class(self.chroma, x).T) for x in _ROUGH_TEMPI)
        return rough_scores(np.hstack([pooled(x) for x in tempi]), frames, starts)

    def lined_up_with(self, chroma: Chroma) -> "LineUp":
        other = by_class(chroma)
        _, number, semitones = best_try(self._tempi, _TEMPO_WEIGHTS, other, STACK)
        one, other = self._tempi[number], np.roll(other, -semitones, axis=0)
        similarity = similarities(one, other, 0, STACK)
        return LineUp(
            one, other, _TEMPI[number], (semitones + 5) % 12 - 5, similarity, _paths(similarity)
        )


class LineUp(NamedTuple):
    one: Floats
    """At the `tempo` that fits best."""
    other: Floats
    """Moved down by `semitones`."""
    tempo: float
    semitones: int
    similarity: Ints
    paths: list[Ints]
    """The best first. Verses in another order give several."""

    def seconds(self, path: Ints) -> Floats:
        """The middles of its steps, in each song."""
        return np.asarray(FRAME_SECONDS * (path + STACK / 2) * [[self.tempo], [1]])

    @property
    def tempo_ratio(self) -> float:
        """A path runs straight where it can, so the nearest ridge is followed instead."""
        rows, columns = self.paths[0]
        beside = (columns[:, None] + np.arange(-2, 3)).clip(0, self.similarity.shape[1] - 1)
        ridge = beside[np.arange(len(rows)), self.similarity[rows[:, None], beside].argmax(axis=1)]
        ours, theirs = self.seconds(np.array([rows, ridge]))
        return float(np.polyfit(theirs, ours, 1)[0])

    def weight(self) -> float:
        """How much its score tells: about 1 for a cover, and 0 if a formula accounts for it."""
        if not self.paths or self.similarity[tuple(self.paths[0])].mean() < _LEAST_SIMILARITY:
            return 0
        rows, columns = self.paths[0]
        cosines = self.similarity[rows, columns]
        # What a song says again and again is evidence only once.
        repeats = np.sqrt(
            _repeats(self.one, rows, cosines) * _repeats(self.other, columns, cosines)
        )
        distinct = float(np.sum(1 / repeats))
        is_loop = FRAME_SECONDS * distinct < _LOOP_SECONDS and np.median(repeats) > _LOOP_REPEATS
        if is_loop or self._is_blues():
            return 0
        middles = rows + STACK // 2, columns + STACK // 2
        changes = np.sum(_changes(self.one)[middles[0]] * _changes(self.other)[middles[1]], axis=1)
        evidence = np.sum(changes / repeats) / np.sqrt(distinct)
        return float(np.sqrt(np.clip(evidence, 0, _MOST_EVIDENCE) / _USUAL_EVIDENCE))

    def _is_blues(self) -> bool:
        """By the two songs added up, in which their own tunes count less; and as a short path
        tells little, by all of the longer song."""
        rows, columns = self.paths[0]
        theirs = np.arange(columns[0], columns[-1] + STACK)
        ours = theirs + np.interp(theirs - STACK // 2, columns, rows - columns).round().astype(int)
        both = self.one.take(ours, 1, mode="clip").T + self.other.T[theirs]
        return (_blues_fit(both) + _blues_fit(max(self.one.T, self.other.T, key=len))) / 2 > _BLUES


def _paths(similarity: Ints) -> list[Ints]:
    paths, left, least = list[Ints](), similarity.copy(), float(_LEAST_MARKS)
    while len(paths) < _MOST_PATHS and (marks := most_marks(left)) >= least:
        paths.append(path := best_path(left))
        least = max(least, _LEAST_SHARE_OF_THE_BEST * marks)
        left[path[0, 0] : path[0, -1] + 1] = -IDENTICAL
    return paths


def _repeats(song: Floats, frames: Ints, cosines: Ints) -> Ints:
    """For each of its frames, how many places in the song itself are as like it as that."""
    own = np.pad(similarities(song, song, 0, STACK)[frames], ((0, 0), (3, 3)), "edge")
    nearby = np.lib.stride_tricks.sliding_window_view(own, 7, axis=1).max(axis=2)
    return np.asarray(np.sum(own[:, 3:-3] >= np.maximum(nearby, cosines[:, None]), axis=1).clip(1))


def _changes(song: Floats) -> Floats:
    """Shape (frames, 12): how each differs from the 6 s around it. Held chords say little."""
    frames = np.ascontiguousarray(song.T)
    return unit_frames(frames - mean_over_frames(frames, STACK + 1))


def _blues_fit(frames: Floats) -> float:
    forms = (_without_its_key(_blues(bar, len(frames))) for bar in _BAR_FRAMES)
    song = _without_its_key(frames)
    marks = max(most_marks(similarities(song, x, key, STACK)) for x in forms for key in range(12))
    return float(marks / (len(frames) - STACK + 1) ** (2 * CHANCE_GROWTH))


def _without_its_key(frames: Floats) -> Floats:
    return np.ascontiguousarray(unit_frames(frames - 0.7 * frames.mean(axis=0)).T)


def _blues(bar_frames: int, frames: int) -> Floats:
    """Seventh chords, for that long and two rounds more."""
    seventh = np.array([1, 0, 0, 0, 0.7, 0, 0, 0.8, 0, 0, 0.5, 0], np.float32)
    form = np.repeat([np.roll(seventh, root) for root in _BLUES_ROOTS], bar_frames, axis=0)
    return unit_frames(mean_over_frames(np.resize(form, (frames + 2 * len(form), 12)), 3))
