"""What repeats among some recordings, given their hashes."""

import mmap
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import partial
from typing import IO, NamedTuple

import numpy as np

from earmark.fingerprint.pairs import Hashes
from earmark.fingerprint.parameters import DEFAULT
from earmark.index.encoding import decode
from earmark.index.segment import IndexSegment
from earmark.index.writing import segment_of, write_merged
from earmark.matching.differences import merged
from earmark.similarity.repeats.items import Item, items_of
from earmark.similarity.repeats.links import LONGEST_ITEM, Link
from earmark.similarity.repeats.search import BATCH_FRAMES, LinkSearch
from earmark.similarity.repeats.timeline import (
    FRAME_MS,
    TimelineIndex,
    frames_in,
    in_parts,
    peaks_on,
    position_of,
    recording_at,
)

PIECE_FRAMES = 2048
_PIECES_AT_ONCE = 64
# Encoders blur a copy's ends, and each has its own noise where the sound pauses.
_COPY_SHARE, _COPY_SLACK = 0.97, frames_in(2)


class Indexed(NamedTuple):
    sound: range
    """The positions from its first hash to its last."""
    segments: list[IndexSegment]


def indexed(number: int, pieces: Iterable[Hashes]) -> Indexed:
    """Of a recording's hashes, each array of which is for the next `PIECE_FRAMES` frames."""
    origin, ends = position_of(number, 0), list[int]()
    segments, pending = [], dict[int, Hashes]()
    for hashes in (x for x in pieces if len(x.t1)):
        ends += [int(hashes.t1[0]), int(hashes.t1[-1] + hashes.dt[-1])]
        start = ends[-2] // PIECE_FRAMES * PIECE_FRAMES
        pending[FRAME_MS * (origin + start)] = hashes._replace(t1=hashes.t1 - start)
        if len(pending) == _PIECES_AT_ONCE:
            segments.append(segment_of(pending))
            pending.clear()
    segments += [segment_of(pending)] if pending else []
    return Indexed(range(origin + min(ends, default=0), origin + max(ends, default=0)), segments)


class RecordingSearch:
    """Of every recording with every other, through one index. That is in a temporary file."""

    def __init__(self, recordings: Iterable[Indexed]) -> None:
        self._sounds, segments = dict[int, range](), list[IndexSegment]()
        for sound, own in recordings:
            self._sounds[recording_at(sound.start)] = sound
            segments += own
        with tempfile.TemporaryFile() as file:
            self._reels = [TimelineIndex(_joined(segments, file), 0)] if segments else []
        self._peaks_at = partial(peaks_on, self._reels)
        self._search = LinkSearch(self._peaks_at, DEFAULT)

    def search(self) -> Iterator[float]:
        """Yields the share that is done."""
        total, done = sum(map(len, self._sounds.values())), 0
        for sound in self._sounds.values():
            for batch in in_parts(sound, BATCH_FRAMES):
                self._search.search([batch], self._reels)
                done += len(batch)
                yield done / total

    def result(self, min_seconds: float) -> tuple[list[Item], list[list[int]]]:
        """The items, and the groups of recordings that are copies of each other."""
        links = self._search.links()
        originals = self._originals(links)
        own, relays = list[Link](), list[Link]()
        for link in links:
            one, other = (originals[x] for x in _recordings_of(link))
            joins_copies = one == other and len(set(_recordings_of(link))) == 2
            (relays if joins_copies or len(link.here) > LONGEST_ITEM else own).append(link)
        groups = defaultdict[int, list[int]](list)
        for number, original in originals.items():
            groups[original].append(number)
        items = items_of(own, relays, [], self._peaks_at, min_seconds)
        return items, [group for group in groups.values() if len(group) > 1]

    def _originals(self, links: list[Link]) -> dict[int, int]:
        """For each recording, the first of which it is a copy, or else itself."""
        between = defaultdict[tuple[int, int], list[Link]](list)
        for link in (x if x.shift > 0 else x.reversed() for x in links):
            between[_recordings_of(link)].append(link)
        originals = {number: number for number in self._sounds}
        for (one, other), shared in sorted(between.items()):
            longest = max(shared, key=lambda link: len(link.here))
            in_line = (x.here for x in shared if abs(x.shift - longest.shift) < _COPY_SLACK)
            frames = sum(x.stop - x.start for x in merged(((x.start, x.stop) for x in in_line), 0))
            length = max(len(self._sounds[one]), len(self._sounds[other]))
            if frames > _COPY_SHARE * length - min(_COPY_SLACK, length / 10):
                originals[other] = originals[one]
        return originals


def _recordings_of(link: Link) -> tuple[int, int]:
    middle = link.here[len(link.here) // 2]
    return recording_at(middle), recording_at(middle + link.shift)


def _joined(segments: list[IndexSegment], file: IO[bytes]) -> IndexSegment:
    write_merged(file, [(x, np.ones(len(x.song_ids), bool)) for x in segments])
    file.flush()
    return decode(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
