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
    """Where each shared hash lies in the clip, and in the song."""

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
    """Return every hit of a clip's hashes among a song's, were the clip at that speed."""
    if clip.too_short:
        return NO_HITS
    song_keys = to_keys(song)
    by_key = np.argsort(song_keys, kind="stable")
    (query,) = at_speeds(clip, range(clip.frames), [(tempo, pitch)], hashes=None)
    firsts = np.searchsorted(song_keys[by_key], query.keys[0])
    stops = np.searchsorted(song_keys[by_key], query.keys[0] + query.key_counts[0])
    counts = np.minimum(stops - firsts, _MAX_HITS_PER_HASH)
    # These are the ranges from each of `firsts`, of the lengths `counts`, end to end.
    places = np.arange(counts.sum()) + np.repeat(firsts - np.cumsum(counts) + counts, counts)
    clip_frames = np.repeat(query.t[0], counts) / tempo
    song_frames = song.t1[by_key[places]]
    frame_seconds = clip.parameters.frame_seconds
    return Hits(
        clip_seconds=np.asarray(clip_frames * frame_seconds, np.float32),
        song_seconds=np.asarray(song_frames * frame_seconds, np.float32),
    )
