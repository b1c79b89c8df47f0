"""Whether two stretches are parts of one piece of music, by the notes that they dwell on."""

import numpy as np

from earmark.index.segment import BIN_BITS
from earmark.similarity.repeats.parameters import MUSIC
from earmark.similarity.repeats.timeline import PeaksAt, Stretch
from earmark.support.arrays import Floats
from earmark.support.intervals import Interval

_MOVING_MEAN = np.full(MUSIC.neighbour_bins, 1 / MUSIC.neighbour_bins)


def note_similarity(peaks_at: PeaksAt, one: Stretch, other: Stretch) -> float:
    """Return the cosine between two stretches' profiles of notes, or 0 if either has no peaks.

    It is about 0.65 within a song, 0.1 between two pieces, and 0 for speech.
    """
    return float(_note_profile(peaks_at, one) @ _note_profile(peaks_at, other))


def similarity_across(peaks_at: PeaksAt, position: int, within: Stretch) -> float:
    """Return how alike the notes before and after a position are, looking only `within`."""
    before = Interval(max(position - MUSIC.context_frames, within.start), position)
    after = Interval(position, min(position + MUSIC.context_frames, within.stop))
    return note_similarity(peaks_at, before, after)


def is_chorus(peaks_at: PeaksAt, first: Stretch, second: Stretch) -> bool:
    """Return whether two equal stretches, which lie near each other, are within one song.

    Whatever recurs within a minute, with no talk between, is taken to be.
    """
    between = Interval(first.stop, second.start)
    if between.length < MUSIC.brief_frames and not _has_talk(peaks_at, between):
        return True
    before_first = Interval(first.start - MUSIC.context_frames, first.start)
    after_first = between.first(MUSIC.context_frames)
    before_second = between.last(MUSIC.context_frames)
    after_second = Interval(second.stop, second.stop + MUSIC.context_frames)

    sides = before_first, after_first, before_second, after_second
    to_sides = [note_similarity(peaks_at, first, side) for side in sides]
    # A side that lies beyond a file's start or end gives 0, and tells nothing.
    is_like_its_sides = np.mean([*filter(None, to_sides)] or [0]) > MUSIC.chorus_similarity
    pairs = (before_first, after_first), (before_second, after_second), (before_first, after_second)
    across = [note_similarity(peaks_at, before, after) for before, after in pairs]
    interrupts_one_song = np.mean(across) > MUSIC.same_song_similarity
    return bool(is_like_its_sides or interrupts_one_song)


def _has_talk(peaks_at: PeaksAt, stretch: Stretch) -> bool:
    """Return whether a stretch has a few seconds that dwell on no note, as a speaker does not."""
    half = MUSIC.talk_frames // 2
    for start in range(stretch.start, stretch.stop - MUSIC.talk_frames + 1, half):
        first_half = Interval(start, start + half)
        second_half = Interval(start + half, start + MUSIC.talk_frames)
        if 0 < abs(note_similarity(peaks_at, first_half, second_half)) < MUSIC.talk_similarity:
            return True
    return False


def _note_profile(peaks_at: PeaksAt, stretch: Stretch) -> Floats:
    """Return how far each bin's peaks outnumber its neighbours', as a vector of length 1."""
    _, f, pairings = peaks_at(stretch)
    counts = np.sqrt(np.bincount(f, np.sqrt(pairings + 1), 1 << BIN_BITS))
    profile: Floats = counts - np.convolve(counts, _MOVING_MEAN, "same")
    return profile / (float(np.linalg.norm(profile)) or 1)
