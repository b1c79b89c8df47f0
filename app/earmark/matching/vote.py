"""Offset-histogram voting: a hit votes for its song and (time in the song - time in the clip)."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Protocol, Self

import numpy as np

from earmark.fingerprint.keys import to_keys
from earmark.fingerprint.pairs import Hashes
from earmark.index.segment import SegmentSong
from earmark.index.snapshot import Snapshot
from earmark.matching.alignment import Alignment
from earmark.matching.ballots import FEWEST_VOTES, new_podium, tallest_bins
from earmark.matching.budget import affordable
from earmark.support.arrays import Floats, Ints

Speed = tuple[float, float]
"""A ratio of tempo, and one of pitch."""


class Queries(NamedTuple):
    """One set of hashes, at several speeds. The first three have the shape (speeds, hashes)."""

    keys: Ints
    key_counts: Ints
    """A hash stands for this many keys in a row: several if its dt is in doubt, or none at all."""
    t: Ints
    """In the song's frames, counted from the clip's frame `start`, and less than `GAP_FRAMES`."""
    doubt: Floats
    """How unlikely each hash is to be one of the song's. It is positive, and near 1."""
    start: float
    speeds: Sequence[Speed]
    bin_width: int
    """In frames. Noise moves a peak by a frame, so even an exact query needs two."""

    @classmethod
    def unchanged(
        cls, hashes: Hashes, doubt: Floats, start: int, shift: float = 0, bin_width: int = 2
    ) -> Self:
        """Of a section from frame `start`, of a spectrogram that is `shift` frames late."""
        keys, t = to_keys(hashes)[None], (hashes.t1 - start).astype(np.int16)[None]
        return cls(
            keys, np.ones_like(keys, np.uint8), t, doubt, start + shift, [(1.0, 1.0)], bin_width
        )


class Candidate(NamedTuple):
    votes: int
    alignment: Alignment
    query: int
    """The number of the query that found it. Each speed is one."""

    def rank(self) -> tuple[int, int, int, float]:
        """Ties are broken alike however the songs are spread over segments and shards."""
        return -self.votes, self.query, self.alignment.song.id, self.alignment.offset


class Searchable(Protocol):
    """The catalogue's index at one moment, here or on a cluster."""

    @property
    def frames(self) -> int:
        """The length of its songs, roughly."""

    def vote(
        self,
        queries: Iterable[Queries],
        budget: int,
        count: int,
        without: int | None = None,
        min_votes: int = FEWEST_VOTES,
    ) -> list[Candidate]:
        """The `count` tallest bins of songs other than `without`, in order of rank.

        Each query reads at most `budget` postings. A higher `min_votes` saves time.
        """


class LocalSearch:
    def __init__(self, *snapshots: Snapshot) -> None:
        self.frames = sum(snapshot.frames for snapshot in snapshots)
        # The small parts first: they set a height that lets the large ones skip most of their bins.
        parts = (part for x in snapshots for part in x.parts_to_search() if len(part.alive))
        self._parts = sorted(parts, key=lambda part: len(part.segment.postings))

    def costs(self, keys: Ints, key_counts: Ints) -> Ints:
        """The number of postings of each hash."""
        return _costs(keys, self._runs(keys, key_counts))

    def vote(
        self,
        queries: Iterable[Queries],
        budget: int,
        count: int,
        without: int | None = None,
        min_votes: int = FEWEST_VOTES,
    ) -> list[Candidate]:
        parts = self._parts
        if without is not None:
            parts = [part.without([without]) for part in parts]
        podium, found = new_podium(count, min_votes), []
        placings: list[tuple[float, Speed]] = []
        for batch in queries:
            runs = self._runs(batch.keys, batch.key_counts)
            chosen = affordable(_costs(batch.keys, runs), batch.doubt, budget)
            for (_, segment, alive), own in zip(parts, runs, strict=True):
                timeline = segment.postings, segment.song_starts, alive
                bins = tallest_bins(
                    *timeline, own, chosen, batch.t, batch.bin_width, podium, len(placings)
                )
                found.append((segment, bins))
            placings += [(batch.start, speed) for speed in batch.speeds]
        candidates = []
        for segment, bins in found:
            for _, votes, query, song, twice_offset in bins[bins[:, 0] >= podium[0]].tolist():
                start, (tempo, pitch) = placings[query]
                offset = twice_offset / 2 - start * tempo
                alignment = Alignment(SegmentSong(segment, song), offset, tempo, pitch)
                candidates.append(Candidate(votes, alignment, query))
        return sorted(candidates, key=Candidate.rank)[:count]

    def _runs(self, keys: Ints, key_counts: Ints) -> list[Ints]:
        return [part.segment.directory.look_up(keys, key_counts) for part in self._parts]


def _costs(keys: Ints, runs: list[Ints]) -> Ints:
    costs = np.zeros(keys.shape, np.uint32)
    for _, lengths in runs:
        costs += lengths
    return costs
