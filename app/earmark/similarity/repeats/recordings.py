"""What repeats among some recordings, given their hashes."""

import mmap
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from earmark.fingerprint.pairs import Hashes
from earmark.fingerprint.parameters import DEFAULT
from earmark.index.encoding import decode
from earmark.index.segment import IndexSegment
from earmark.index.writing import segment_of, write_merged
from earmark.similarity.repeats.items import Item, items_of
from earmark.similarity.repeats.links import Link
from earmark.similarity.repeats.parameters import COPIES, LONGEST_ITEM
from earmark.similarity.repeats.search import BATCH_FRAMES, LinkSearch
from earmark.similarity.repeats.timeline import (
    FRAME_MS,
    Stretch,
    TimelineIndex,
    peaks_in,
    position_of,
    recording_at,
)
from earmark.support.intervals import Interval, covered_length

CHUNK_FRAMES = 2048
"""65 s. A vote gives only a few places in each "song", so a recording is indexed as many chunks."""
# About an hour of hashes is held in memory before it is packed into a segment.
_CHUNKS_AT_ONCE = 64


class IndexedRecording(NamedTuple):
    sound: Stretch
    """The positions from the recording's first peak to its last."""
    segments: list[IndexSegment]


def indexed(number: int, chunks: Iterable[Hashes]) -> IndexedRecording:
    """Index the recording with that number, whose hashes come `CHUNK_FRAMES` frames at a time."""
    origin = position_of(number, 0)
    sounding_frames = []
    segments = []
    pending: dict[int, Hashes] = {}
    for hashes in chunks:
        if not len(hashes.t1):
            continue
        first_frame = int(hashes.t1[0])
        sounding_frames += [first_frame, int(hashes.t1[-1] + hashes.dt[-1])]
        start = first_frame // CHUNK_FRAMES * CHUNK_FRAMES
        pending[FRAME_MS * (origin + start)] = hashes._replace(t1=hashes.t1 - start)
        if len(pending) == _CHUNKS_AT_ONCE:
            segments.append(segment_of(pending))
            pending.clear()
    if pending:
        segments.append(segment_of(pending))
    sound = Interval(min(sounding_frames, default=0), max(sounding_frames, default=0))
    return IndexedRecording(sound.moved(origin), segments)


class RecordingSearch:
    """The search of every recording for every other, and for itself, through one index."""

    def __init__(self, recordings: Iterable[IndexedRecording]) -> None:
        self._sounds: dict[int, Stretch] = {}
        segments = []
        for recording in recordings:
            self._sounds[recording_at(recording.sound.start)] = recording.sound
            segments += recording.segments
        self._indexes = [TimelineIndex(_merged(segments), origin=0)] if segments else []
        self._peaks_at = partial(peaks_in, self._indexes)
        self._search = LinkSearch(self._peaks_at, DEFAULT)

    def search(self) -> Iterator[float]:
        """Find the links, yielding now and then the share that is done."""
        total = sum(sound.length for sound in self._sounds.values())
        done = 0
        for sound in self._sounds.values():
            for batch in sound.in_parts(BATCH_FRAMES):
                self._search.search([batch], self._indexes)
                done += batch.length
                yield done / total

    def result(self, min_seconds: float) -> tuple[list[Item], list[list[int]]]:
        """Return the items, and the groups of recordings' numbers that are copies of each other."""
        all_links = self._search.links()
        original_of = self._originals(all_links)
        links, relays = [], []
        for link in all_links:
            one, other = _recordings_of(link)
            joins_copies = one != other and original_of[one] == original_of[other]
            if joins_copies or link.length > LONGEST_ITEM:
                relays.append(link)
            else:
                links.append(link)
        items = items_of(links, relays, taken=[], peaks_at=self._peaks_at, min_seconds=min_seconds)
        groups = defaultdict[int, list[int]](list)
        for number, original in original_of.items():
            groups[original].append(number)
        return items, [group for group in groups.values() if len(group) > 1]

    def _originals(self, links: list[Link]) -> dict[int, int]:
        """Map each recording's number to the first of which it is a copy, or else to itself."""
        by_pair = defaultdict[tuple[int, int], list[Link]](list)
        for link in links:
            forwards = link if link.shift > 0 else link.reversed()
            by_pair[_recordings_of(forwards)].append(forwards)
        original_of = {number: number for number in self._sounds}
        for (one, other), shared in sorted(by_pair.items()):
            shift = max(shared, key=lambda link: link.length).shift
            in_line = (
                link.here for link in shared if abs(link.shift - shift) < COPIES.slack_frames
            )
            length = max(self._sounds[one].length, self._sounds[other].length)
            slack = min(COPIES.slack_frames, COPIES.slack_share * length)
            if covered_length(in_line) > COPIES.shared_share * length - slack:
                original_of[other] = original_of[one]
        return original_of


def _recordings_of(link: Link) -> tuple[int, int]:
    return recording_at(link.here.middle), recording_at(link.there.middle)


def _merged(segments: list[IndexSegment]) -> IndexSegment:
    """Join segments into one, which lies in a temporary file as it may be large."""
    with tempfile.TemporaryFile() as file:
        write_merged(file, [(each, np.ones(len(each.song_ids), bool)) for each in segments])
        file.flush()
        return decode(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
