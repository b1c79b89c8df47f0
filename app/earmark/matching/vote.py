"""Offset-histogram voting, as in Wang's method.

Each place where a clip's hash is stored votes for its song and for an offset: the time in the song
less the time in the clip. The right song's votes agree on one offset, and chance's scatter.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Protocol, Self

import numpy as np

from earmark.fingerprint.keys import to_keys
from earmark.fingerprint.pairs import Hashes
from earmark.index.segment import IndexSegment, SegmentSong
from earmark.index.snapshot import Part, Snapshot
from earmark.index.writing import segment_of
from earmark.matching.alignment import Alignment
from earmark.matching.budget import affordable
from earmark.matching.histogram import new_top_scores, tallest_bins
from earmark.matching.parameters import QUERY, VOTE
from earmark.support.arrays import Floats, Ints

Speed = tuple[float, float]
"""A clip's ratios to a song: of the tempo, and of the pitch."""

UNCHANGED: Speed = (1.0, 1.0)


class Queries(NamedTuple):
    """Some queries that are looked up together: as a rule, one set of hashes at several speeds.

    `keys`, `key_counts` and `t` have the shape (queries, hashes).
    """

    keys: Ints
    key_counts: Ints
    """A hash stands for this many keys in a row: several if its dt is in doubt, or none at all."""
    t: Ints
    """Each hash's time from `start`, in the song's frames. It must be less than `GAP_FRAMES`."""
    doubt: Floats
    """How unlikely each hash is to be one of the song's. It is positive, and near 1."""
    start: float
    """The clip's frame from which `t` counts."""
    speeds: Sequence[Speed]
    """The speed that each query stands for."""
    bin_width: int
    """The width of the histogram's bins, in frames."""

    @classmethod
    def unchanged(
        cls, hashes: Hashes, doubt: Floats, start: int, shift: float, bin_width: int
    ) -> Self:
        """Return one query, for a section from frame `start` whose frames come `shift` late."""
        keys = to_keys(hashes)[None]
        t = (hashes.t1 - start).astype(np.int16)[None]
        key_counts = np.ones_like(keys, np.uint8)
        return cls(keys, key_counts, t, doubt, start + shift, [UNCHANGED], bin_width)

    @classmethod
    def stacked(cls, sections: Sequence[Hashes]) -> Self:
        """Return a query for each section, whose hashes count time from its own start."""
        shape = len(sections), max(len(hashes.t1) for hashes in sections)
        keys = np.zeros(shape, np.int32)
        key_counts = np.zeros(shape, np.uint8)
        t = np.zeros(shape, np.int16)
        for row, hashes in enumerate(sections):
            used = row, slice(len(hashes.t1))
            keys[used] = to_keys(hashes)
            key_counts[used] = 1
            t[used] = hashes.t1
        doubt = np.ones(shape[1], np.float32)
        speeds = [UNCHANGED] * len(sections)
        return cls(keys, key_counts, t, doubt, 0, speeds, QUERY.exact_bin_frames)


class Candidate(NamedTuple):
    votes: int
    alignment: Alignment
    query: int
    """The number of the query that found it, counted through all `Queries` of one vote."""

    def rank(self) -> tuple[int, int, int, float]:
        """Return a key for sorting, which breaks ties alike however the index is divided."""
        return -self.votes, self.query, self.alignment.song.id, self.alignment.offset


class Searchable(Protocol):
    """The catalogue's index at one moment, here or on a cluster."""

    @property
    def frames(self) -> int:
        """The total length of the songs, roughly."""

    def vote(
        self,
        queries: Iterable[Queries],
        *,
        budget: int,
        count: int,
        without: int | None = None,
        min_votes: int = VOTE.fewest_votes,
    ) -> list[Candidate]:
        """Return the `count` tallest bins that have at least `min_votes`, in order of rank.

        Each query reads at most `budget` postings. The song with the id `without` gets no votes.
        """


class LocalSearch:
    """A `Searchable` for indexes on this machine."""

    def __init__(self, *snapshots: Snapshot) -> None:
        self.frames = sum(snapshot.frames for snapshot in snapshots)
        parts = (part for snapshot in snapshots for part in snapshot.parts_to_search())
        # The small parts first: they set a height that lets the large ones skip most of their bins.
        self._parts = sorted(
            (part for part in parts if len(part.alive)), key=lambda part: len(part.segment.postings)
        )

    @classmethod
    def of_segment(cls, segment: IndexSegment) -> Self:
        return cls(Snapshot([Part.of(segment)]))

    @classmethod
    def of_song(cls, hashes: Hashes) -> Self:
        """Index one recording's hashes in memory, as the song with the id 1."""
        return cls.of_segment(segment_of({1: hashes}))

    def costs(self, keys: Ints, key_counts: Ints) -> Ints:
        """Return each hash's number of postings."""
        return _costs(keys, self._posting_runs(keys, key_counts))

    def vote(
        self,
        queries: Iterable[Queries],
        *,
        budget: int,
        count: int,
        without: int | None = None,
        min_votes: int = VOTE.fewest_votes,
    ) -> list[Candidate]:
        parts = self._parts
        if without is not None:
            parts = [part.without([without]) for part in parts]
        top_scores = new_top_scores(count, min_votes)
        found: list[tuple[IndexSegment, Ints]] = []
        starts_and_speeds: list[tuple[float, Speed]] = []
        for batch in queries:
            runs_by_part = self._posting_runs(batch.keys, batch.key_counts)
            chosen = affordable(_costs(batch.keys, runs_by_part), batch.doubt, budget)
            for (_, segment, alive), posting_runs in zip(parts, runs_by_part, strict=True):
                bins = tallest_bins(
                    segment.postings,
                    segment.song_starts,
                    alive,
                    posting_runs,
                    chosen,
                    batch.t,
                    batch.bin_width,
                    top_scores,
                    first_query=len(starts_and_speeds),
                )
                found.append((segment, bins))
            starts_and_speeds += [(batch.start, speed) for speed in batch.speeds]

        candidates = []
        for segment, bins in found:
            is_still_among_the_best = bins[:, 0] >= top_scores[0]
            for _, votes, query, song, half_frames in bins[is_still_among_the_best].tolist():
                start, (tempo, pitch) = starts_and_speeds[query]
                offset = half_frames / 2 - start * tempo
                alignment = Alignment(SegmentSong(segment, song), offset, tempo, pitch)
                candidates.append(Candidate(votes, alignment, query))
        return sorted(candidates, key=Candidate.rank)[:count]

    def _posting_runs(self, keys: Ints, key_counts: Ints) -> list[Ints]:
        return [part.segment.directory.look_up(keys, key_counts) for part in self._parts]


def _costs(keys: Ints, runs_by_part: list[Ints]) -> Ints:
    costs = np.zeros(keys.shape, np.uint32)
    for _, lengths in runs_by_part:
        costs += lengths
    return costs
