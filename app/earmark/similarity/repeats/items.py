"""Links to items: each thing that repeats, once, with all its occurrences.

An item grows from one moment. Links lead to every place where that moment is heard, and the item
ends where those places part ways. The shortest links go first, so a break falls into its adverts.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Sequence
from statistics import median_low
from typing import NamedTuple

from earmark.matching.differences import merged, remainder
from earmark.similarity.repeats.links import LONGEST_ITEM, Link
from earmark.similarity.repeats.music import kinship_across
from earmark.similarity.repeats.timeline import PeaksAt, StretchMap, frames_in, moved

# An item's first and last peak lie a little within it.
_SLACK = frames_in(0.35)
_SAME_PLACE, _SAME_END = 8, frames_in(1.2)
# Where a few places part from the rest and the music goes on, they were only cut short.
_GOES_ON, _SONG_GOES_ON, _SHORTEST_SONG = 0.4, 0.2, frames_in(90)
_FEW, _LONGEST_FADE = 1 / 8, frames_in(15)


class ItemOccurrence(NamedTuple):
    stretch: range
    origin: int
    """Where the item begins, or would if this occurrence were whole."""


class Item(NamedTuple):
    frames: int
    occurrences: list[ItemOccurrence]


class _Edge(NamedTuple):
    """A link between two places, and the frames around them for which it holds."""

    one: int
    other: int
    frames: range


def items_of(
    links: Sequence[Link],
    relays: Sequence[Link],
    taken: Iterable[range],
    peaks_at: PeaksAt,
    min_seconds: float,
) -> list[Item]:
    """A relay, such as a copy of a file, passes items on but is none. Nor is what is `taken`."""
    grouping, least = _Grouping([*links, *relays], taken, peaks_at), frames_in(min_seconds) - _SLACK
    found = []
    for link in sorted(links, key=lambda x: (len(x.here), x.here.start, x.shift)):
        while len(part := max(grouping.free_parts(link), key=len, default=range(0))) > _SAME_END:
            found.append(grouping.grow(part[len(part) // 2]))
    return [x for x in found if least <= x.frames <= LONGEST_ITEM and len(x.occurrences) > 1]


class _Grouping:
    def __init__(self, links: Iterable[Link], taken: Iterable[range], peaks_at: PeaksAt) -> None:
        self._links, self._taken, self._peaks_at = StretchMap[Link](), StretchMap[range](), peaks_at
        for link in links:
            self._links.add(link.here, link)
            self._links.add(link.there, link.reversed())
        for stretch in taken:
            self._taken.add(stretch, stretch)

    def free_parts(self, link: Link) -> list[range]:
        """Those that are in no item at either end."""
        taken = self._taken.overlapping(link.here)
        taken += [moved(x, -link.shift) for x in self._taken.overlapping(link.there)]
        return remainder(link.here, merged(((x.start, x.stop) for x in taken), gap=0))

    def grow(self, seed: int) -> Item:
        places, edges = self._places_of(seed)
        start, starts = self._end(places, edges, -1)
        stop, stops = self._end(places, edges, +1)
        frames, occurrences = range(-start, stop), list[ItemOccurrence]()
        for place, before, after in sorted(zip(places, starts, stops, strict=True)):
            stretch = range(place - before, place + after)
            is_new = not self._taken.overlapping(stretch[_SAME_END:-_SAME_END] or stretch[:0])
            self._taken.add(stretch, stretch)
            if is_new and 2 * len(stretch) > len(frames):
                occurrences.append(ItemOccurrence(stretch, place - start))
        return Item(len(frames), occurrences)

    def _places_of(self, seed: int) -> tuple[list[int], list[_Edge]]:
        places, edges, numbers = [seed], [], StretchMap[int]()
        numbers.add(_around(seed), 0)
        for number, place in enumerate(places):
            for link in self._links.overlapping(range(place, place + 1)):
                if part := next((x for x in self.free_parts(link) if place in x), None):
                    other = place + link.shift
                    if not (known := numbers.overlapping(range(other, other + 1))):
                        numbers.add(_around(other), len(places))
                        known = [len(places)]
                        places.append(other)
                    edges.append(_Edge(number, known[0], moved(part, -place)))
        return places, edges

    def _end(self, places: list[int], edges: list[_Edge], direction: int) -> tuple[int, list[int]]:
        """How far the item reaches that way from its places, and how far each of them does."""
        longest = max(edges, key=lambda edge: _reach(edge, direction))
        reaches = _widest_paths(edges, longest.one, direction)
        left = sorted(reach for number, reach in reaches.items() if number != longest.one) or [1]
        while True:
            leaving = [x for x in left if x <= left[0] + _SAME_END]
            end, left = median_low(leaving), left[len(leaving) :]
            if not left:
                break
            going_on = (edge for edge in edges if _reach(edge, direction) >= left[0])
            one, _, frames = max(going_on, key=lambda edge: len(edge.frames), default=longest)
            position, within = places[one] + direction * end, moved(frames, places[one])
            share = len(leaving) / (len(leaving) + len(left) + 1)
            if not self._were_cut_short(position, within, direction, share):
                break
        own = (reaches[number] for number in range(len(places)))
        return end, [end if reach > end - _SAME_END else reach for reach in own]

    def _were_cut_short(self, position: int, within: range, direction: int, share: float) -> bool:
        """Of that share of an item's places, which end at the position while the rest go on."""
        if share <= _FEW:
            return True
        rest = within.stop - position if direction > 0 else position - within.start
        kinship = kinship_across(self._peaks_at, position, within)
        if len(within) > max(_SHORTEST_SONG, 2 * rest):
            return rest < _LONGEST_FADE or kinship > _SONG_GOES_ON
        return share < 1 / 2 and kinship > _GOES_ON


def _around(position: int) -> range:
    return range(position - _SAME_PLACE, position + _SAME_PLACE + 1)


def _reach(edge: _Edge, direction: int) -> int:
    return edge.frames.stop if direction > 0 else -edge.frames.start


def _widest_paths(edges: list[_Edge], first: int, direction: int) -> dict[int, int]:
    """For each place, how far some chain of links holds it to the first."""
    neighbours = defaultdict[int, list[tuple[int, int]]](list)
    for edge in edges:
        neighbours[edge.one].append((edge.other, _reach(edge, direction)))
        neighbours[edge.other].append((edge.one, _reach(edge, direction)))
    reaches, queue = dict[int, int](), [(-max(x for _, x in neighbours[first]), first)]
    while queue:
        negated, number = heapq.heappop(queue)
        if number not in reaches:
            reaches[number] = -negated
            for other, reach in neighbours[number]:
                heapq.heappush(queue, (max(negated, -reach), other))
    return reaches
