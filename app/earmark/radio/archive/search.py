"""Where a song may have aired in a kept hour, by the hashes alone. A scan must confirm it."""

from collections.abc import Iterator

import numpy as np

from earmark.fingerprint.pairs import Hashes
from earmark.fingerprint.parameters import Parameters
from earmark.index.segment import IndexSegment, SegmentSong
from earmark.index.snapshot import Part, Snapshot
from earmark.index.writing import segment_of
from earmark.matching.speeds import ratios, rescaled
from earmark.matching.verify import SAME_BIN, coincide
from earmark.matching.vote import LocalSearch, Queries

MAX_AIRING_CHANGE = 0.1
_SECTION_FRAMES, _MAX_SECTIONS = 320, 12
_SPEED_STEP, _CHANGED_SECTIONS = 0.007, 2
_SPEEDS = [
    *((ratio, ratio) for ratio in ratios(0, MAX_AIRING_CHANGE, _SPEED_STEP)),
    *((ratio, 1.0) for ratio in ratios(0, MAX_AIRING_CHANGE, 2 * _SPEED_STEP)),
]
_BUDGET, _CANDIDATES, _MIN_VOTES = 20_000, 400, 7
# A heavily processed airing has a third of its peaks in common, and music that is alike a quarter.
_ALIKE_RECALL, _LEAST_SURPLUS = 0.25, 6


class AiringQuery:
    def __init__(self, hashes: Hashes, parameters: Parameters) -> None:
        self._song, self._frame_seconds = (
            SegmentSong(segment_of({0: hashes}), 0),
            parameters.frame_seconds,
        )
        starts = _spread(list(range(0, int(hashes.t1[-1]) + 1, _SECTION_FRAMES)), _MAX_SECTIONS)
        sections = {
            x: hashes.where((x <= hashes.t1) & (hashes.t1 < x + _SECTION_FRAMES)) for x in starts
        }
        sections = {start: section for start, section in sections.items() if len(section.t1)}
        self._queries = [Queries.unchanged(x, _sure(x), start) for start, x in sections.items()]
        fullest = sorted(sections, key=lambda start: -len(sections[start].t1))[:_CHANGED_SECTIONS]
        self._queries += [
            rescaled(sections[x], _sure(sections[x]), x, _SPEEDS, parameters) for x in fullest
        ]
        self._starts = [int(batch.start) for batch in self._queries for _ in batch.speeds]

    def beginnings(self, hour: IndexSegment) -> Iterator[float]:
        """In seconds from the hour's start. One airing may give several."""
        index = LocalSearch(Snapshot([Part.of(hour)]))
        for _, alignment, query in index.vote(
            self._queries, _BUDGET, _CANDIDATES, None, _MIN_VOTES
        ):
            section = range(self._starts[query], self._starts[query] + _SECTION_FRAMES)
            own = self._song.peaks_between(section.start, section.stop)
            t, f, _ = alignment.expected_peaks(range(section.start, int(own.t[-1]) + 1))
            in_common = int(coincide(t, f, own.t, own.f, SAME_BIN)[0].sum())
            if in_common - _ALIKE_RECALL * len(t) >= _LEAST_SURPLUS:
                yield alignment.song.id / 1000 + alignment.offset * self._frame_seconds


def _sure(hashes: Hashes) -> np.ndarray:
    return np.ones(len(hashes.t1), np.float32)


def _spread(starts: list[int], most: int) -> list[int]:
    return starts[:: -(-len(starts) // most)]
