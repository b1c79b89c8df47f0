"""Which of the songs that fit one stretch it belongs to.

Songs that play together account for different peaks of the stream. Versions of one advert account
for the same peaks, and then the one that accounts for more is what aired.
"""

from collections.abc import Iterable

import numpy as np

from earmark.scanning.play import Play
from earmark.support.arrays import Ints

# This share of any song's peaks coincides with the stream's by chance.
_CHANCE = 0.02
_SHARED = 0.45
# Another encoding of the same audio may account for half as many peaks. A lead is what goes beyond
# that over some stretch, and this many are about a second of clean audio.
_ENCODING_FACTOR, _CHANCE_PER_CELL, _MIN_LEAD = 2, 0.5, 12
_WHOLE, _LESS_WHOLE = 0.9, 0.1


def is_outdone(play: Play, others: Iterable[Play]) -> bool:
    """Whether most of what it accounts for is better explained by other songs."""
    better = [other for other in _overlapping(play, others) if _beats(other, play)]
    return _is_explained_by(play, better)


def rivals_of(play: Play, others: Iterable[Play]) -> list[int]:
    """The songs that fit the same audio as well."""
    return sorted(
        {
            other.song_id
            for other in _overlapping(play, others)
            if _is_explained_by(play, [other])
            and _is_explained_by(other, [play])
            and not _beats(play, other)
        }
    )


def _overlapping(play: Play, others: Iterable[Play]) -> list[Play]:
    return [
        other
        for other in others
        if other.song_id != play.song_id and other.start < play.stop and play.start < other.stop
    ]


def _is_explained_by(play: Play, others: list[Play]) -> bool:
    if not others:
        return False
    theirs = np.bitwise_or.reduce([_heard_in(other, play.cells) for other in others])
    heard, shared = (int(np.bitwise_count(x).sum()) for x in (play.heard, play.heard & theirs))
    chance = _CHANCE * play.peaks
    return shared - chance > _SHARED * max(heard - chance, 0)


def _beats(play: Play, other: Play) -> bool:
    cells = range(min(play.cells.start, other.cells.start), max(play.cells.stop, other.cells.stop))
    ours, theirs = (np.bitwise_count(_heard_in(x, cells)).astype(float) for x in (play, other))
    lead, deficit = _lead(ours, theirs), _lead(theirs, ours)
    if max(lead, deficit) >= _MIN_LEAD:
        return lead > deficit
    # The whole of a short version is likelier than just that part of a long one.
    whole, other_whole = (x.coverage(x.line.song_frames.stop) for x in (play, other))
    return whole >= _WHOLE and other_whole < whole - _LESS_WHOLE


def _lead(ours: np.ndarray, theirs: np.ndarray) -> float:
    """The largest sum, over any run of cells, of our surplus."""
    totals = np.cumsum(np.r_[0, ours - _ENCODING_FACTOR * theirs - _CHANCE_PER_CELL])
    return float(np.max(totals - np.minimum.accumulate(totals)))


def _heard_in(play: Play, cells: range) -> Ints:
    heard = np.zeros(len(cells), np.int64)
    start, stop = max(cells.start, play.cells.start), min(cells.stop, play.cells.stop)
    own = play.heard[start - play.cells.start : stop - play.cells.start]
    heard[start - cells.start : stop - cells.start] = own
    return heard
