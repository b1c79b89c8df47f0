"""Which songs are likely to be performances of the query.

Some songs fit nearly anything, so a raw score says little. It is turned into a z-score against a
*null sample* of songs that are taken to be unrelated.
"""

import heapq
from collections.abc import Callable, Iterable, Iterator
from itertools import islice, product
from math import ceil, log
from typing import NamedTuple

import numpy as np

from earmark.similarity.covers.alignment import CoverQuery, LineUp
from earmark.similarity.covers.cache import Batch
from earmark.similarity.covers.chroma import Chroma, by_class
from earmark.similarity.covers.parameters import RANKING
from earmark.support.threads import in_threads


class Likely(NamedTuple):
    song_id: int
    score: float
    """How far the pair fits better than chance, in about standard deviations."""
    line_up: LineUp


class Shortlist(NamedTuple):
    songs: dict[int, Chroma]
    """The songs that fit best in the rough search, by their ids."""
    null_sample: list[Chroma]


class _RoughHit(NamedTuple):
    score: float
    song_id: int
    chroma: Chroma


def shortlist(
    query: CoverQuery, batches: Iterable[Callable[[], Batch]], song_count: int, cores: int
) -> Shortlist:
    """Read each batch of a collection once, and keep its best songs and an even sample of all."""
    size = max(RANKING.fewest_tried, round(RANKING.share_tried * song_count))
    sampled_share = min(RANKING.null_sample_size / max(song_count, 1), 1)
    leaders: list[_RoughHit] = []
    score_to_beat = 0.0

    def search(read: Callable[[], Batch]) -> tuple[list[_RoughHit], list[Chroma]]:
        batch = read()
        count = len(batch.ids)
        if song_count > size:
            scores = query.rough_scores(batch.frames, batch.starts)
            best = np.argsort(-scores, kind="stable")[:size]
        else:  # All songs are tried in full anyway.
            scores = np.zeros(count, np.float32)
            best = np.arange(count)
        # The chroma is copied, so that the rest of the batch can be freed.
        hits = [
            _RoughHit(scores[index], int(batch.ids[index]), batch.chroma(index).copy())
            for index in best
            if scores[index] >= score_to_beat
        ]
        sampled = np.linspace(0, count, ceil(count * sampled_share), endpoint=False)
        return hits, [batch.chroma(int(index)).copy() for index in sampled]

    null_sample: list[Chroma] = []
    for hits, sample in in_threads(search, batches, cores):
        leaders = heapq.nlargest(size, [*leaders, *hits], key=lambda hit: (hit.score, hit.song_id))
        score_to_beat = leaders[-1].score if len(leaders) == size else 0
        null_sample += sample
    missing_count = max(RANKING.null_sample_size - len(null_sample), 0)
    null_sample += islice(_disguised([*null_sample, query.chroma]), missing_count)
    return Shortlist({hit.song_id: hit.chroma for hit in leaders}, null_sample)


def likely_covers(query: CoverQuery, short: Shortlist, song_count: int, cores: int) -> list[Likely]:
    """Return the shortlisted songs that fit far better than chance, the best first."""
    more_chances = log(max(song_count / RANKING.min_score_songs, 1))
    needed = RANKING.min_score + RANKING.min_score_rise * more_chances
    raw_scores = dict(
        zip(short.songs, in_threads(query.score, short.songs.values(), cores), strict=True)
    )
    our_chance = _NullDistribution(query, short.null_sample, cores)
    found = []
    for song_id in heapq.nlargest(RANKING.most_judged, raw_scores, key=raw_scores.__getitem__):
        # The score is the mean of two z-scores. Where ours is under half, theirs is not computed.
        our_z = our_chance.z(raw_scores[song_id])
        if our_z < needed / 2:
            break
        line_up = query.lined_up_with(short.songs[song_id])
        weight = line_up.weight()
        if weight * our_z < needed / 2:
            continue
        # A song that fits many others means less by fitting this one.
        other = CoverQuery(short.songs[song_id])
        their_z = _NullDistribution(other, short.null_sample[::2], cores).z(raw_scores[song_id])
        if (score := weight * (our_z + their_z) / 2) >= needed:
            found.append(Likely(song_id, score, line_up))
    return sorted(found, key=lambda likely: -likely.score)


class _NullDistribution:
    """The scores that one song gets against unrelated ones."""

    def __init__(self, song: CoverQuery, null_sample: list[Chroma], cores: int) -> None:
        nonzero = [score for score in in_threads(song.score, null_sample, cores) if score]
        scores = np.array(nonzero or [np.inf])
        scores = scores[scores <= RANKING.outlier_factor * np.median(scores)]
        self._mean = float(scores.mean())
        self._spread = 0.0
        if len(scores) > 1:
            self._spread = max(float(scores.std()), RANKING.min_spread_share * self._mean)

    def z(self, score: float) -> float:
        return (score - self._mean) / self._spread if self._spread else 0


def _disguised(songs: list[Chroma]) -> Iterator[Chroma]:
    """Yield some songs backwards, upside down and stretched, which makes unrelated ones of them."""
    directions = (-1, 1), (1, -1), (-1, -1)
    for tempo, (in_time, in_pitch), song in product(RANKING.disguising_tempos, directions, songs):
        yield by_class(song[::in_time, ::in_pitch], tempo).T
