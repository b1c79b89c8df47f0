"""Offset-histogram voting: a hit votes for its song and (time in the song - time in the clip)."""

from collections.abc import Iterable
from typing import NamedTuple, Protocol

import numpy as np

from earmark.index.segment import SegmentSong
from earmark.index.snapshot import Part, Snapshot
from earmark.matching.alignment import Alignment
from earmark.matching.ballots import cast, sift, tally
from earmark.support.arrays import Floats, Ints, Mask


class Query(NamedTuple):
    keys: Ints
    key_counts: Ints
    """A hash stands for this many keys in a row: just one, unless its dt is in doubt."""
    t: Ints
    """In the song's frames, counted from the clip's frame `start`, and less than `GAP_FRAMES`."""
    doubt: Floats
    """How unlikely each hash is to be one of the song's, on any scale."""
    start: float
    tempo: float = 1.0
    pitch: float = 1.0
    bin_width: int = 2
    """In frames. Noise moves a peak by a frame, so even an exact query needs two."""

    def where(self, keep: Mask) -> "Query":
        return self._replace(
            keys=self.keys[keep],
            key_counts=self.key_counts[keep],
            t=self.t[keep],
            doubt=self.doubt[keep],
        )


class Candidate(NamedTuple):
    votes: int
    alignment: Alignment
    query: int
    """The number of the query that found it."""

    def rank(self) -> tuple[int, int, int, float]:
        """Ties are broken alike however the songs are spread over segments and shards."""
        return -self.votes, self.query, self.alignment.song.id, self.alignment.offset


class Searchable(Protocol):
    """The catalogue's index at one moment, here or on a cluster."""

    @property
    def frames(self) -> int:
        """The length of its songs, roughly."""

    def vote(
        self, queries: Iterable[Query], budget: int, count: int, without: int | None = None
    ) -> list[Candidate]:
        """The `count` tallest bins of songs other than `without`, in order of rank.

        Each query reads at most `budget` postings.
        """


class LocalSearch:
    def __init__(self, *snapshots: Snapshot) -> None:
        self.frames = sum(snapshot.frames for snapshot in snapshots)
        # The small parts first: they set a height that lets the large ones skip most of their bins.
        parts = (part for snapshot in snapshots for part in snapshot.parts if len(part.alive))
        self._parts = sorted(parts, key=lambda part: len(part.segment.postings))

    def costs(self, keys: Ints, key_counts: Ints) -> Ints:
        """The number of postings of each hash."""
        return _costs(keys, self._ranges(keys, key_counts))

    def vote(
        self, queries: Iterable[Query], budget: int, count: int, without: int | None = None
    ) -> list[Candidate]:
        parts = self._parts
        if without is not None:
            parts = [part.without([without]) for part in parts]
        best: list[Candidate] = []
        for number, query in enumerate(queries):
            ranges = self._ranges(query.keys, query.key_counts)
            chosen = affordable(_costs(query.keys, ranges), query.doubt, budget)
            for part, found in zip(parts, ranges, strict=True):
                # A bin that ties with the lowest may outrank it only within the same query.
                least = best[-1].votes + (best[-1].query < number) if len(best) == count else 2
                if bins := _tallest(part, query, found, chosen, least, count):
                    best += [Candidate(votes, alignment, number) for votes, alignment in bins]
                    best = sorted(best, key=Candidate.rank)[:count]
        return best

    def _ranges(self, keys: Ints, key_counts: Ints) -> list[Ints]:
        return [part.segment.look_up(keys, key_counts) for part in self._parts]


def _costs(keys: Ints, ranges: list[Ints]) -> Ints:
    return sum((stops - starts for starts, stops in ranges), np.zeros(len(keys), np.int64))


def _tallest(
    part: Part, query: Query, ranges: Ints, chosen: Mask, least: int, count: int
) -> list[tuple[int, Alignment]]:
    segment, start = part.segment, query.start * query.tempo
    votes = cast(segment.postings, segment.position_mask, ranges, query.t, chosen)
    votes = sift(votes, query.bin_width, least)
    votes.sort()
    rows = tally(votes, query.bin_width, least, segment.song_starts, part.alive)
    if len(rows) > count:
        rows = rows[np.lexsort((rows[:, 2], segment.song_ids[rows[:, 1]], -rows[:, 0]))[:count]]
    return [
        (n, Alignment(SegmentSong(segment, song), twice / 2 - start, query.tempo, query.pitch))
        for n, song, twice in rows.tolist()
    ]


def affordable(costs: Ints, doubt: Floats, budget: int) -> Mask:
    """The best buys within the budget: common hashes cost most, and doubtful ones seldom hit."""
    if costs.sum() <= budget:
        return costs > 0
    order = np.argsort(costs * doubt)
    chosen = np.zeros(len(costs), bool)
    chosen[order] = np.cumsum(costs[order]) <= budget
    return chosen
