"""Links to items: each thing that repeats, once, with all its occurrences.

An item grows from one moment, its *seed*. Links lead from there to every *place* where that moment
is heard. The item then reaches back and forth from those places, until they part ways. What it
covers is *taken*, and no later item may use it.

The shortest links go first. So if two adverts aired in a row twice, but once apart, each becomes an
item before the long link across both is looked at.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Sequence
from statistics import median_low
from typing import NamedTuple

from earmark.fingerprint.parameters import frames_in
from earmark.similarity.repeats.links import Link
from earmark.similarity.repeats.music import similarity_across
from earmark.similarity.repeats.parameters import ITEMS, LONGEST_ITEM
from earmark.similarity.repeats.timeline import PeaksAt, Stretch
from earmark.support.abandoning import stop_if_abandoned
from earmark.support.intervals import Interval, IntervalMap

_BACKWARDS = -1
_FORWARDS = 1


class ItemOccurrence(NamedTuple):
    stretch: Stretch
    origin: int
    """The position at which the item begins, or would if this occurrence were whole."""


class Item(NamedTuple):
    frames: int
    """The length of a whole occurrence."""
    occurrences: list[ItemOccurrence]


class _Edge(NamedTuple):
    """A link between two of an item's places, which are given by their indices."""

    one: int
    other: int
    frames: Interval[int]
    """The frames for which the link holds, counted from the places. So it contains 0."""

    def reach(self, direction: int) -> int:
        """Return for how many frames the link holds, from its places in that direction."""
        return self.frames.stop if direction == _FORWARDS else -self.frames.start


def items_of(
    links: Sequence[Link],
    relays: Sequence[Link],
    taken: Iterable[Stretch],
    peaks_at: PeaksAt,
    min_seconds: float,
) -> list[Item]:
    """Group links into the items that last at least `min_seconds`.

    A *relay* is a link that leads to further occurrences, but is no item itself: one between two
    copies of a file, say. Stretches that are `taken` already, as by a stored song, join no item.
    """
    grouping = _Grouping([*links, *relays], taken, peaks_at)
    items = []
    for link in sorted(links, key=lambda link: (link.length, link.here.start, link.shift)):
        while (seed := grouping.free_seed(link)) is not None:
            stop_if_abandoned()
            items.append(grouping.grow(seed))
    min_frames = frames_in(min_seconds) - ITEMS.slack_frames
    return [
        item
        for item in items
        if min_frames <= item.frames <= LONGEST_ITEM and len(item.occurrences) > 1
    ]


class _Grouping:
    def __init__(self, links: Iterable[Link], taken: Iterable[Stretch], peaks_at: PeaksAt) -> None:
        self._peaks_at = peaks_at
        self._links = IntervalMap[Link]()
        for link in links:
            self._links.add(link.here, link)
            self._links.add(link.there, link.reversed())
        self._taken = IntervalMap[Stretch]()
        for stretch in taken:
            self._taken.add(stretch, stretch)

    def free_seed(self, link: Link) -> int | None:
        """Return the middle of a link's longest free part, or None if only scraps are left."""
        part = max(self._free_parts(link), key=lambda part: part.length, default=None)
        return part.middle if part and part.length > ITEMS.same_end_frames else None

    def grow(self, seed: int) -> Item:
        """Make the item that holds a position, and mark what it covers as taken."""
        places, edges = self._places_of(seed)
        before, each_before = self._extent(places, edges, _BACKWARDS)
        after, each_after = self._extent(places, edges, _FORWARDS)
        occurrences = []
        for place, own_before, own_after in sorted(
            zip(places, each_before, each_after, strict=True)
        ):
            stretch = Interval(place - own_before, place + own_after)
            # Its very ends may overlap a neighbour's. Of a tiny stretch, only its start is tried.
            inner = stretch.widened(-ITEMS.same_end_frames) or stretch.first(0)
            is_new = not self._taken.overlapping(inner)
            self._taken.add(stretch, stretch)
            # An occurrence with half of the item or less is not listed.
            if is_new and 2 * stretch.length > before + after:
                occurrences.append(ItemOccurrence(stretch, origin=place - before))
        return Item(before + after, occurrences)

    def _free_parts(self, link: Link) -> list[Stretch]:
        """Return the parts of a link's `here` that are taken at neither of its ends."""
        taken_here = self._taken.overlapping(link.here)
        taken_there = [each.moved(-link.shift) for each in self._taken.overlapping(link.there)]
        return link.here.without(taken_here + taken_there)

    def _places_of(self, seed: int) -> tuple[list[int], list[_Edge]]:
        """Return every position at which the seed's moment is heard, and the links between them.

        This is a breadth-first search, in which `places` grows as it is walked.
        """
        places: list[int] = []
        indices = IntervalMap[int]()

        def index_of(place: int) -> int:
            if known := indices.at(place):
                return known[0]
            indices.add(Interval(place, place + 1).widened(ITEMS.same_place_frames), len(places))
            places.append(place)
            return len(places) - 1

        index_of(seed)
        edges = []
        for index, place in enumerate(places):
            for link in self._links.at(place):
                if free := next((part for part in self._free_parts(link) if place in part), None):
                    edges.append(_Edge(index, index_of(place + link.shift), free.moved(-place)))
        return places, edges

    def _extent(
        self, places: list[int], edges: list[_Edge], direction: int
    ) -> tuple[int, list[int]]:
        """Return how many frames the item reaches that way, and how many each occurrence does.

        Going outwards, the places drop out in groups. The item ends where the first group does that
        was not merely cut short.
        """
        longest = max(edges, key=lambda edge: edge.reach(direction))
        reaches = _widest_paths(edges, longest.one, direction)
        # With no other place, the item reaches the least that it can.
        staying = sorted(reach for index, reach in reaches.items() if index != longest.one) or [1]
        while True:
            leaving = [reach for reach in staying if reach <= staying[0] + ITEMS.same_end_frames]
            staying = staying[len(leaving) :]
            end = median_low(leaving)
            if not staying:
                break
            going_on = (edge for edge in edges if edge.reach(direction) >= staying[0])
            witness = max(going_on, key=lambda edge: edge.frames.length, default=longest)
            place = places[witness.one]
            # The place from which the reaches were measured stays too.
            share = len(leaving) / (len(leaving) + len(staying) + 1)
            moment = place + direction * end
            if not self._were_cut_short(share, moment, witness.frames.moved(place), direction):
                break
        own_reaches = (reaches[index] for index in range(len(places)))
        return end, [end if reach > end - ITEMS.same_end_frames else reach for reach in own_reaches]

    def _were_cut_short(self, share: float, moment: int, going_on: Stretch, direction: int) -> bool:
        """Return whether some occurrences that end early were cut short, or mark the item's end.

        They are that `share` of all occurrences. `going_on` is an occurrence that lasts longer, and
        `moment` the position within it at which they end.
        """
        if share <= ITEMS.few_share:
            return True
        rest = going_on.stop - moment if direction == _FORWARDS else moment - going_on.start
        similarity = similarity_across(self._peaks_at, moment, going_on)
        is_most_of_a_song = going_on.length > max(ITEMS.shortest_song_frames, 2 * rest)
        if is_most_of_a_song:
            return rest < ITEMS.longest_fade_frames or similarity > ITEMS.song_goes_on_similarity
        return share < 1 / 2 and similarity > ITEMS.goes_on_similarity


def _widest_paths(edges: list[_Edge], first: int, direction: int) -> dict[int, int]:
    """Return, by each place's index, for how many frames some chain of links ties it to `first`.

    A chain holds as far as its shortest link does. This is the widest path problem, which a variant
    of Dijkstra's algorithm solves.
    """
    neighbours = defaultdict[int, list[tuple[int, int]]](list)
    for edge in edges:
        neighbours[edge.one].append((edge.other, edge.reach(direction)))
        neighbours[edge.other].append((edge.one, edge.reach(direction)))
    reaches: dict[int, int] = {}
    # The heap gives its lowest first, so the reaches in it are negated.
    queue = [(-max(reach for _, reach in neighbours[first]), first)]
    while queue:
        negated_reach, index = heapq.heappop(queue)
        if index not in reaches:
            reaches[index] = -negated_reach
            for other, reach in neighbours[index]:
                heapq.heappush(queue, (-min(reaches[index], reach), other))
    return reaches
