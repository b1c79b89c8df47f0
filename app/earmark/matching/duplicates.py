"""Stored songs that share audio, from their hashes alone."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from earmark.fingerprint.keys import to_keys
from earmark.fingerprint.pairs import Hashes, pair_peaks
from earmark.fingerprint.parameters import Parameters
from earmark.fingerprint.peaks import Peaks
from earmark.matching.alignment import Alignment
from earmark.matching.verify import coincide
from earmark.matching.vote import Query, Searchable
from earmark.support.arrays import Ints, Mask

_PIECE_FRAMES = 320
# Another encoding picks other partners for a peak, so every pair in the zone is tried.
_FAN_OUT = 16
_BUDGET, _CANDIDATES, _MIN_VOTES = 200_000, 40, 8
# Two encodings have well over half their peaks in common, and one composer's pieces under a fifth.
_SHARED_RECALL = 0.3
# Peaks in common beyond that share: about 3 s of the same audio. A lesser deficit is bridged.
_MIN_SURPLUS = 35
_MAX_DEFICIT = 30
_MIN_NEW_SHARE = 0.5


class Passage(NamedTuple):
    surplus: float
    frames: range
    offset: float
    """The other song's frame at this one's frame 0."""


def shared_passages(
    song_id: int, hashes: Hashes, index: Searchable, parameters: Parameters
) -> dict[int, list[Passage]]:
    """By the other song's id, in order of time."""
    peaks, found = _peaks_of(hashes), defaultdict[int, list[Passage]](list)
    for alignment in _alignments(song_id, peaks, index, parameters):
        found[alignment.song.id] += _passages(peaks, alignment)
    return {other: _fewest(passages) for other, passages in found.items() if passages}


def _peaks_of(hashes: Hashes) -> Peaks:
    points = np.c_[np.r_[hashes.t1, hashes.t1 + hashes.dt], np.r_[hashes.f1, hashes.f2]]
    t, f = np.unique(points, axis=0).T.copy()
    return Peaks(t, f, np.zeros(len(t), np.float32))


def _alignments(
    song_id: int, peaks: Peaks, index: Searchable, parameters: Parameters
) -> Iterator[Alignment]:
    seen: set[tuple[int, int]] = set()
    for start in range(0, int(peaks.t[-1]), _PIECE_FRAMES):
        piece = slice(*np.searchsorted(peaks.t, [start, start + _PIECE_FRAMES]))
        hashes = pair_peaks(peaks.where(piece), parameters, _FAN_OUT)
        keys = to_keys(hashes)
        query = Query(
            keys,
            np.ones_like(keys),
            hashes.t1 - np.int32(start),
            np.ones(len(keys), np.float32),
            start,
        )
        for votes, alignment, _ in index.vote([query], _BUDGET, _CANDIDATES, without=song_id):
            # Copies of a loop line up in many ways, and the plainest may not get the most votes.
            for guess in (alignment, alignment._replace(offset=0.0)):
                place = guess.song.id, round(2 * guess.offset)
                if votes >= _MIN_VOTES and place not in seen:
                    seen.add(place)
                    yield guess


def _passages(peaks: Peaks, alignment: Alignment) -> Iterator[Passage]:
    t, f = alignment.expected_peaks(range(int(peaks.t[-1]) + 1))
    if not len(t):
        return
    both = peaks.where((peaks.t >= t[0] - 1) & (peaks.t <= t[-1] + 1))
    _, in_common, lag = coincide(t, f, both.t, both.f)
    # A jingle has too few peaks for the usual surplus, so there most of them must do.
    others, _ = alignment.song.peaks_between(0, alignment.song.frames)
    needed = min(_MIN_SURPLUS, max(10, 0.3 * min(len(peaks.t), len(others))))
    for surplus, first, last in _rises(in_common):
        if surplus >= needed:
            frames = range(int(both.t[first]), int(both.t[last]) + 1)
            yield Passage(surplus, frames, alignment.offset - lag)


def _rises(in_common: Mask) -> Iterator[tuple[float, int, int]]:
    """The stretches in which more than `_SHARED_RECALL` of the peaks are in common."""
    shared: Ints = np.flatnonzero(in_common)
    levels = np.arange(1, len(shared) + 1) - _SHARED_RECALL * (shared + 1)
    base, first, top, last = np.inf, 0, -np.inf, 0
    for index, level in zip(shared.tolist(), levels.tolist(), strict=True):
        if level <= base or level < top - _MAX_DEFICIT:
            yield top - base, first, last
            base, first, top, last = level, index, level, index
        elif level > top:
            top, last = level, index
    yield top - base, first, last


def _fewest(passages: list[Passage]) -> list[Passage]:
    """Music that repeats lines up in many ways. Keep those that add to what is covered."""
    kept: list[Passage] = []
    covered: tuple[set[int], set[int]] = set(), set()
    for passage in sorted(passages, key=lambda passage: (-len(passage.frames), -passage.surplus)):
        sides = set(passage.frames), {frame + round(passage.offset) for frame in passage.frames}
        new = max(len(side - seen) for side, seen in zip(sides, covered, strict=True))
        if new > _MIN_NEW_SHARE * len(passage.frames):
            kept.append(passage)
            for side, seen in zip(sides, covered, strict=True):
                seen |= side
    return sorted(kept, key=lambda passage: passage.frames.start)
