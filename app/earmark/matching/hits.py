"""Every hash that a clip and one song have in common: the votes, laid out to be seen."""

from typing import NamedTuple

import numpy as np

from earmark.fingerprint.keys import to_keys
from earmark.fingerprint.pairs import Hashes
from earmark.matching.clip import Clip
from earmark.matching.queries import at_speeds
from earmark.models.matches import Match
from earmark.models.songs import Song
from earmark.support.arrays import Floats

# A steady tone against itself would give every pair of moments.
_MAX_HITS_PER_HASH = 50


class Hits(NamedTuple):
    clip_seconds: Floats
    song_seconds: Floats


NO_HITS = Hits(*np.empty((2, 0), np.float32))


class Explanation(NamedTuple):
    """Why a clip matched a song, or did not."""

    song: Song | None
    match: Match | None
    hits: Hits
    clip_seconds: float


def shared_hashes(clip: Clip, song: Hashes, tempo: float, pitch: float) -> Hits:
    if clip.too_short:
        return NO_HITS
    order = np.argsort(keys := to_keys(song), kind="stable")
    (query,) = at_speeds(clip, range(clip.frames), [(tempo, pitch)], hashes=None)
    first, last = np.searchsorted(keys[order], [query.keys[0], (query.keys + query.key_counts)[0]])
    counts = np.minimum(last - first, _MAX_HITS_PER_HASH)
    places = np.arange(counts.sum()) + np.repeat(first - np.cumsum(counts) + counts, counts)
    frames = np.repeat(query.t[0], counts) / tempo, song.t1[order[places]]
    return Hits(*(np.asarray(t * clip.parameters.frame_seconds, np.float32) for t in frames))
