"""Which songs are likely to be performances of the one that is sought."""

import heapq
from collections.abc import Callable, Iterable, Iterator
from itertools import islice, product
from math import ceil, log
from typing import NamedTuple

import numpy as np

from earmark.similarity.covers.alignment import CoverQuery, LineUp
from earmark.similarity.covers.cache import Batch
from earmark.similarity.covers.chroma import Chroma, by_class
from earmark.support.arrays import Floats
from earmark.support.threads import in_threads

# So many songs are tried in full: a few, and a share of a large collection.
_FEWEST_TRIED, _SHARE_TRIED = 250, 0.008
_STRANGERS, _MOST_JUDGED = 128, 50
# What scores this many times the median is no stranger. Their scores spread by at least this share.
_OUTLIER, _LEAST_SPREAD = 2.2, 0.25
# One song in 100 gets a wrong cover above this score, among so many songs. More give more chances.
_LEAST_SCORE, _AMONG_SONGS, _RISE = 5.6, 200, 0.6


class Likely(NamedTuple):
    song_id: int
    score: float
    line_up: LineUp


class Shortlist(NamedTuple):
    songs: dict[int, Chroma]
    strangers: list[Chroma]
    """A sample of all songs, to show what chance gives."""


def shortlist(
    sought: CoverQuery, batches: Iterable[Callable[[], Batch]], song_count: int, cores: int
) -> Shortlist:
    """The songs that fit best in a rough search."""

    def best_of(read: Callable[[], Batch]) -> tuple[list[tuple[float, int, Chroma]], list[Chroma]]:
        batch = read()
        scores: Floats = np.zeros(len(batch.ids), np.float32)
        if song_count > count:
            scores = sought.rough_scores(batch.frames, batch.starts)
        best = np.argsort(-scores, kind="stable")[: count if song_count > count else None]
        sample = np.linspace(0, len(batch.ids), ceil(len(batch.ids) * share), endpoint=False)
        found = [
            (scores[x], batch.ids[x], batch.chroma(x).copy()) for x in best if scores[x] >= least
        ]
        return found, [batch.chroma(int(x)).copy() for x in sample]

    count, least = max(_FEWEST_TRIED, round(_SHARE_TRIED * song_count)), 0.0
    share = min(_STRANGERS / max(song_count, 1), 1)
    leaders, strangers = list[tuple[float, int, Chroma]](), list[Chroma]()
    for found, sample in in_threads(best_of, batches, cores):
        leaders = heapq.nlargest(count, [*leaders, *found], key=lambda x: x[:2])
        least = leaders[-1][0] if len(leaders) == count else 0
        strangers += sample
    # Too few songs are made up for by the same ones backwards, upside down and stretched.
    strangers += islice(
        _disguised([*strangers, sought.chroma]), max(_STRANGERS - len(strangers), 0)
    )
    return Shortlist({int(song_id): chroma for _, song_id, chroma in leaders}, strangers)


def likely_covers(
    sought: CoverQuery, short: Shortlist, song_count: int, cores: int
) -> list[Likely]:
    """The best first. A score is in standard deviations of what chance gives both songs."""
    least = _LEAST_SCORE + _RISE * log(max(song_count / _AMONG_SONGS, 1))
    scores = dict(
        zip(short.songs, in_threads(sought.score, short.songs.values(), cores), strict=True)
    )
    ours, found = _Chance(sought, short.strangers, cores), []
    for song_id in heapq.nlargest(_MOST_JUDGED, scores, key=scores.__getitem__):
        if (z := ours.z(scores[song_id])) < least / 2:
            break
        line_up = sought.lined_up_with(short.songs[song_id])
        if (weight := line_up.weight()) * z < least / 2:
            continue
        # A song that fits many others means less by fitting this one.
        theirs = _Chance(CoverQuery(short.songs[song_id]), short.strangers[::2], cores)
        if (score := weight * (z + theirs.z(scores[song_id])) / 2) >= least:
            found.append(Likely(song_id, score, line_up))
    return sorted(found, key=lambda x: -x.score)


class _Chance:
    def __init__(self, song: CoverQuery, strangers: list[Chroma], cores: int) -> None:
        scores = np.array([x for x in in_threads(song.score, strangers, cores) if x] or [np.inf])
        scores = scores[scores <= _OUTLIER * np.median(scores)]
        self._mean = float(scores.mean())
        self._spread = (
            max(float(scores.std()), _LEAST_SPREAD * self._mean) if len(scores) > 1 else 0
        )

    def z(self, score: float) -> float:
        return (score - self._mean) / self._spread if self._spread else 0


def _disguised(songs: list[Chroma]) -> Iterator[Chroma]:
    for tempo, (time, pitch), song in product(
        (1, 0.85, 1.15, 0.7, 1.35), ((-1, 1), (1, -1), (-1, -1)), songs
    ):
        yield by_class(song[::time, ::pitch], tempo).T
