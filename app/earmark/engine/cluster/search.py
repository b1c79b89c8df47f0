"""Votes over a cluster's shards, with exactly the result that one index gives."""

from collections.abc import Iterable
from functools import lru_cache, partial
from itertools import chain
from typing import cast

from earmark.engine.cluster import worker
from earmark.engine.cluster.connection import ClusterConnection
from earmark.engine.cluster.excerpts import SongExcerpt
from earmark.errors import SongNotFoundError
from earmark.index.segment import SegmentSong
from earmark.index.writing import segment_of
from earmark.matching.budget import affordable
from earmark.matching.parameters import VOTE
from earmark.matching.vote import Candidate, Queries
from earmark.store.changes import Stamp
from earmark.store.songs import SongStore

_KEPT_SONGS = 32


class ClusterSearch:
    def __init__(self, link: ClusterConnection, songs: SongStore, head: Stamp) -> None:
        self._link = link
        self._at = worker.CollectionState(songs.collection_id, head)
        self._whole = lru_cache(_KEPT_SONGS)(partial(_whole_song, songs))
        self.frames = sum(link.on_every_shard(worker.measure, self._at))

    def vote(
        self,
        queries: Iterable[Queries],
        *,
        budget: int,
        count: int,
        without: int | None = None,
        min_votes: int = VOTE.fewest_votes,
    ) -> list[Candidate]:
        """Return the best `count` candidates of all shards.

        This takes two rounds, one to price the hashes and one to vote, because a hash's cost is the
        sum of its postings in all shards.
        """
        queries = list(queries)
        hashes = [(batch.keys, batch.key_counts) for batch in queries]
        shares = zip(*self._link.on_every_shard(worker.price, self._at, hashes), strict=True)
        bought = [
            batch._replace(key_counts=batch.key_counts * affordable(sum(own), batch.doubt, budget))
            for batch, own in zip(queries, shares, strict=True)
        ]
        found = self._link.on_every_shard(worker.vote, self._at, bought, count, without, min_votes)
        best = sorted(chain(*found), key=Candidate.rank)[:count]
        for candidate in best:
            cast(SongExcerpt, candidate.alignment.song).whole = self._whole
        return best


def _whole_song(songs: SongStore, song_id: int) -> SegmentSong | None:
    try:
        return SegmentSong(segment_of({song_id: songs.hashes(song_id)}), 0)
    except SongNotFoundError:
        return None
