"""One song against another: how they line up, and whether that tells of one piece."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from earmark.fingerprint.filters import mean_over_frames
from earmark.similarity.covers.chroma import Chroma, by_class, unit_frames
from earmark.similarity.covers.parameters import BLUES, CHROMA, LINE_UP, QMAX
from earmark.similarity.covers.qmax import (
    IDENTICAL,
    best_path,
    best_qmax,
    pooled,
    qmax,
    rough_scores,
    similarities,
)
from earmark.support.arrays import Floats, Ints

_TEMPO_WEIGHTS = np.array(LINE_UP.tempo_weights, np.float32)
_HALF_STACK = QMAX.stack_frames // 2


class CoverQuery:
    """The song whose covers are sought, prepared at each tempo."""

    def __init__(self, chroma: Chroma) -> None:
        self.chroma = chroma
        self._at_tempos = tuple(by_class(chroma, tempo) for tempo in LINE_UP.tempos)

    def score(self, other: Chroma) -> float:
        score, _, _ = best_qmax(self._at_tempos, _TEMPO_WEIGHTS, by_class(other))
        return score

    def rough_scores(self, frames: Chroma, starts: Ints) -> Floats:
        """Quickly score many songs, whose chroma lies end to end from the rows `starts` on."""
        at_tempos = (by_class(self.chroma, tempo) for tempo in LINE_UP.rough_tempos)
        query = np.hstack([pooled(np.ascontiguousarray(song.T)) for song in at_tempos])
        return rough_scores(query, frames, starts)

    def lined_up_with(self, chroma: Chroma) -> "LineUp":
        theirs = by_class(chroma)
        _, tempo_index, semitones = best_qmax(self._at_tempos, _TEMPO_WEIGHTS, theirs)
        ours = self._at_tempos[tempo_index]
        theirs = np.roll(theirs, -semitones, axis=0)
        similarity = similarities(ours, theirs, 0, QMAX.stack_frames)
        return LineUp(
            ours,
            theirs,
            tempo=LINE_UP.tempos[tempo_index],
            semitones=(semitones + 5) % 12 - 5,
            similarity=similarity,
            paths=_paths(similarity),
        )


class LineUp(NamedTuple):
    """Two songs, brought to one tempo and one key, and the paths along which they correspond."""

    ours: Floats
    """The query's frames, of shape (12, frames), sped up by `tempo`."""
    theirs: Floats
    """The other song's frames, moved down by `semitones`."""
    tempo: float
    semitones: int
    """How much higher the other song is, from -5 to 6."""
    similarity: Ints
    """The matrix has a row for each of our frames, and a column for each of theirs."""
    paths: list[Ints]
    """Each is rows and columns, of shape (2, steps). The best comes first."""

    def seconds(self, path: Ints) -> Floats:
        """Return the middle of each of a path's steps in each song, with the shape (2, steps)."""
        middles = path + QMAX.stack_frames / 2
        return np.asarray(CHROMA.frame_seconds * middles * [[self.tempo], [1]])

    @property
    def tempo_ratio(self) -> float:
        """How many times faster the other song is."""
        # A path runs straight where it can, so the nearest ridge of similarity is followed instead.
        rows, columns = self.paths[0]
        sideways = np.arange(-LINE_UP.ridge_frames, LINE_UP.ridge_frames + 1)
        beside = (columns[:, None] + sideways).clip(0, self.similarity.shape[1] - 1)
        ridge = beside[np.arange(len(rows)), self.similarity[rows[:, None], beside].argmax(axis=1)]
        our_seconds, their_seconds = self.seconds(np.array([rows, ridge]))
        slope, _ = np.polyfit(their_seconds, our_seconds, 1)
        return float(slope)

    def weight(self) -> float:
        """Return how much the pair's score tells: about 1 for a cover, and 0 for a mere formula."""
        if not self.paths:
            return 0
        rows, columns = self.paths[0]
        along_path = self.similarity[rows, columns]
        if along_path.mean() < LINE_UP.min_cosine * IDENTICAL:
            return 0
        # What a song says again and again is evidence only once.
        our_repeats = _repeat_counts(self.ours, rows, along_path)
        their_repeats = _repeat_counts(self.theirs, columns, along_path)
        repeats = np.sqrt(our_repeats * their_repeats)
        distinct_frames = float(np.sum(1 / repeats))
        is_brief = CHROMA.frame_seconds * distinct_frames < LINE_UP.loop_seconds
        if (is_brief and np.median(repeats) > LINE_UP.loop_repeats) or self._is_blues():
            return 0
        our_changes = _changes(self.ours)[rows + _HALF_STACK]
        their_changes = _changes(self.theirs)[columns + _HALF_STACK]
        agreement = np.sum(our_changes * their_changes, axis=1)
        evidence = np.sum(agreement / repeats) / np.sqrt(distinct_frames)
        return float(np.sqrt(np.clip(evidence, 0, LINE_UP.max_evidence) / LINE_UP.usual_evidence))

    def _is_blues(self) -> bool:
        """Return whether what the two songs share is the twelve-bar form.

        It is judged on the two added up along the path, in which their own tunes count less. As a
        short path tells little, it is also judged on all of the longer song.
        """
        rows, columns = self.paths[0]
        their_frames = np.arange(columns[0], columns[-1] + QMAX.stack_frames)
        lead = np.interp(their_frames - _HALF_STACK, columns, rows - columns).round().astype(int)
        both = self.ours.take(their_frames + lead, 1, mode="clip").T + self.theirs.T[their_frames]
        longer = max(self.ours.T, self.theirs.T, key=len)
        return (_blues_fit(both) + _blues_fit(longer)) / 2 > BLUES.min_fit


def _paths(similarity: Ints) -> list[Ints]:
    """Return the best path, then the best in the rows that it leaves, and so on."""
    paths: list[Ints] = []
    left = similarity.copy()
    least_marks = LINE_UP.min_path_marks
    while len(paths) < LINE_UP.max_paths and (marks := qmax(left)) >= least_marks:
        rows, _ = path = best_path(left)
        paths.append(path)
        least_marks = max(least_marks, LINE_UP.min_path_share * marks)
        left[rows[0] : rows[-1] + 1] = -IDENTICAL
    return paths


def _repeat_counts(song: Floats, frames: Ints, to_other_song: Ints) -> Ints:
    """Count for some frames the places in their own song that are as like them as the other is."""
    reach = LINE_UP.repeat_frames
    to_own_song = similarities(song, song, 0, QMAX.stack_frames)[frames]
    padded = np.pad(to_own_song, ((0, 0), (reach, reach)), "edge")
    highest_nearby = sliding_window_view(padded, 2 * reach + 1, axis=1).max(axis=2)
    is_repeat = to_own_song >= np.maximum(highest_nearby, to_other_song[:, None])
    return np.asarray(np.sum(is_repeat, axis=1).clip(1))


def _changes(song: Floats) -> Floats:
    """Return how each frame differs from the 6 s around it, with the shape (frames, 12).

    Two songs that hold the same chord for long show little by that.
    """
    frames = np.ascontiguousarray(song.T)
    return unit_frames(frames - mean_over_frames(frames, QMAX.stack_frames + 1))


def _blues_fit(frames: Floats) -> float:
    """Score frames of the shape (frames, 12) against the twelve-bar form, in any key and tempo."""
    forms = (_without_its_key(_blues(bar_frames, len(frames))) for bar_frames in BLUES.bar_frames)
    song = _without_its_key(frames)
    marks = max(
        qmax(similarities(song, form, semitones, QMAX.stack_frames))
        for form in forms
        for semitones in range(12)
    )
    return float(marks / (len(frames) - QMAX.stack_frames + 1) ** (2 * QMAX.chance_growth))


def _without_its_key(frames: Floats) -> Floats:
    return np.ascontiguousarray(unit_frames(frames - BLUES.key_share * frames.mean(axis=0)).T)


def _blues(bar_frames: int, frames: int) -> Floats:
    """Return the chroma of the twelve-bar form, for that many frames and two rounds more."""
    chord = np.array(BLUES.chord, np.float32)
    form = np.repeat([np.roll(chord, root) for root in BLUES.roots], bar_frames, axis=0)
    # It is smoothed over three frames, as a song's chroma is.
    return unit_frames(mean_over_frames(np.resize(form, (frames + 2 * len(form), 12)), 3))
