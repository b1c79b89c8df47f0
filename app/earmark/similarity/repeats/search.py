"""Finding links: short sections vote in the index, and each likely place is followed."""

import heapq
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from earmark.fingerprint.keys import to_keys
from earmark.fingerprint.pairs import pair_peaks
from earmark.fingerprint.parameters import Parameters
from earmark.fingerprint.peaks import Peaks
from earmark.index.snapshot import Part, Snapshot
from earmark.matching.vote import LocalSearch, Queries
from earmark.similarity.repeats.links import LONGEST_ITEM, Link, LinkFollower
from earmark.similarity.repeats.music import is_chorus
from earmark.similarity.repeats.timeline import (
    PeaksAt,
    StretchMap,
    TimelineIndex,
    frames_in,
    in_parts,
    moved,
    overlap,
    widened,
)

_SECTION, _AT_ONCE = frames_in(4), 16
BATCH_FRAMES = _AT_ONCE * _SECTION
_FAN_OUT, _BUDGET, _CANDIDATES, _MIN_VOTES = 5, 150_000, 2000, 8
# Each airing is linked to the first few, and not to every other: pairs would be too many.
_ENOUGH_LINKS = 3
_SAME_SHIFT, _MOST_MISSES, _MOST_COMPARED = 2, 4, 100


class LinkSearch:
    def __init__(self, peaks_at: PeaksAt, parameters: Parameters) -> None:
        self._peaks_at, self._parameters = peaks_at, parameters
        self._linker = LinkFollower(peaks_at, parameters)
        self._found: list[Link] = []
        self._links, self._refused = StretchMap[Link](), StretchMap[Link]()
        self._targets, self._music = StretchMap[Link](), StretchMap[range]()

    def search(
        self,
        stretches: Iterable[range],
        reels: Iterable[TimelineIndex],
        skips: Callable[[range], bool] = lambda _: False,
    ) -> None:
        """Each reel is visited once."""
        sections = [x for stretch in stretches for x in in_parts(stretch, _SECTION)]
        sections = [x for x in sections if not (self._is_known(x) or skips(x))]
        groups = (sections[x : x + _AT_ONCE] for x in range(0, len(sections), _AT_ONCE))
        batches = [(self._queries(group), group) for group in groups]
        # For each section, a heap of the most votes that led to no link.
        misses = {section: [0] * _MOST_MISSES for section in sections}
        for reel in reels if batches else ():
            for votes, section, shift in _likely_shifts(batches, reel):
                is_promising = votes > misses[section][0] and not self._is_settled(section, shift)
                if is_promising and not self._follow(section, shift):
                    heapq.heapreplace(misses[section], votes)

    def add(self, link: Link) -> None:
        self._found.append(link)
        self._targets.add(link.there, link)
        self._links.add(link.here, link)
        self._links.add(link.there, link.reversed())

    def extended(self, link: Link) -> Link:
        """As far as it holds, unless that makes it another kind of link."""
        whole, is_same = self._linker.follow(link.here, link.shift)
        is_longer = len(link.here) < len(whole.here) <= min(LONGEST_ITEM, abs(link.shift))
        return whole if is_same and is_longer else link

    def links(self) -> list[Link]:
        return [x for x in self._found if not (self._lies_in_music(x) or self._lies_in_another(x))]

    def _is_known(self, section: range) -> bool:
        around = self._targets.overlapping(section)
        return sum(overlap(x.there, section) == section for x in around) >= _ENOUGH_LINKS

    def _queries(self, sections: Sequence[range]) -> Queries:
        # The index has no levels, but a strong peak is paired often.
        peaks = (Peaks(t, f, x.astype(np.float32)) for t, f, x in map(self._peaks_at, sections))
        every = [pair_peaks(x, self._parameters, _FAN_OUT) for x in peaks]
        shape = len(every), max(len(hashes.t1) for hashes in every)
        keys, counts, t = (np.zeros(shape, kind) for kind in (np.int32, np.uint8, np.int16))
        for row, hashes in enumerate(every):
            used = row, slice(len(hashes.t1))
            keys[used], counts[used], t[used] = to_keys(hashes), 1, hashes.t1
        return Queries(keys, counts, t, np.ones(shape[1], np.float32), 0, [(1, 1)] * len(every), 2)

    def _is_settled(self, section: range, shift: float) -> bool:
        refused = self._refused.overlapping(section)
        if abs(shift) <= _SAME_SHIFT or any(abs(x.shift - shift) <= _SAME_SHIFT for x in refused):
            return True
        there = moved(section, round(shift))
        return any(
            abs(x.shift - shift) <= _SAME_SHIFT
            or (section.start in x.here and there.start in x.there and there.stop in x.there)
            for x in self._links.overlapping(section)
        )

    def _follow(self, section: range, shift: float) -> bool:
        """Returns whether both are the same there, be it only as a chorus."""
        link, is_same = self._linker.follow(section, shift)
        is_near = abs(shift) < LONGEST_ITEM
        if is_same and (not is_near or self._is_apart(link if shift > 0 else link.reversed())):
            self.add(link)
        elif link.here != section:
            self._refused.add(link.here, link)
        return is_same

    def _is_apart(self, link: Link) -> bool:
        """Whether its two ends, which are near each other, are not in one piece of music."""
        signs = is_chorus(self._peaks_at, link.here, link.there), self._linker.is_alike_around(link)
        if all(signs):
            piece = range(link.here.start, link.there.stop)
            self._music.add(piece, piece)
        return not any(signs)

    def _lies_in_music(self, link: Link) -> bool:
        """In a piece that other links have shown, and that is more than the link."""
        return abs(link.shift) < LONGEST_ITEM and any(
            len(overlap(piece, widened(end, _SECTION // 2))) < len(piece)
            for end in (link.here, link.there)
            for piece in self._music.overlapping(widened(end, -_SECTION // 8))
        )

    def _lies_in_another(self, link: Link) -> bool:
        """As does the one from a song's first chorus to the second of another airing.

        Longer links join those two airings, be it by way of a third.
        """
        ours, theirs = (self._longer_than(end) for end in (link, link.reversed()))
        more = len(link.here) + min(_SECTION, len(link.here) // 2)
        return any(2 * len(overlap(x.there, link.there)) > len(link.here) for x in ours) or any(
            len(overlap(x.there, y.there)) > more for x in ours for y in theirs
        )

    def _longer_than(self, link: Link) -> list[Link]:
        """Those that hold most of its near end, the longest few."""
        found = (
            x
            for x in self._links.overlapping(link.here[len(link.here) // 2 :][:1])
            if (len(x.here), abs(x.shift)) > (len(link.here), abs(link.shift))
            and 2 * len(overlap(x.here, link.here)) > len(link.here)
        )
        return heapq.nlargest(_MOST_COMPARED, found, key=lambda x: len(x.here))


def _likely_shifts(
    batches: Iterable[tuple[Queries, list[range]]], reel: TimelineIndex
) -> Iterator[tuple[int, range, float]]:
    index = LocalSearch(Snapshot([Part.of(reel.segment)]))
    for queries, sections in batches:
        for votes, found, row in index.vote([queries], _BUDGET, _CANDIDATES, None, _MIN_VOTES):
            yield (
                votes,
                sections[row],
                reel.start_of(found.song.id) - sections[row].start + found.offset,
            )
