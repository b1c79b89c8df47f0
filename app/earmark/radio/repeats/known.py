"""Adding new links to the repeats that are stored, so that those keep their ids."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator

from earmark.models.repeats import MIN_REPEAT_SECONDS
from earmark.radio.repeats.timeline import ms_at, stretch_of
from earmark.similarity.repeats.items import Item, items_of
from earmark.similarity.repeats.links import Link
from earmark.similarity.repeats.timeline import (
    PeaksAt,
    StretchMap,
    moved,
    overlap,
    position_of,
    recording_at,
)
from earmark.store.repeats import AiringRow, RepeatStore

# A few airings can split a song wrongly, so a young repeat's links are followed out again.
_YOUNG_AIRINGS, _MOST_STEPS = 16, 3


class KnownRepeats:
    """Those that the links touch, and their neighbours. `extended` follows a link to its ends."""

    def __init__(
        self, store: RepeatStore, links: list[Link], extended: Callable[[Link], Link]
    ) -> None:
        self._store, self._ids, self._items = store, set[int](), list[Item]()
        self._rows, self.links = list[AiringRow](), list[Link]()
        for steps_left in reversed(range(_MOST_STEPS)):
            ids, links = self._touched_by(links) - self._ids, []
            self._ids |= ids
            self._rows += (rows := store.airings_of(ids))
            for own in _as_links(rows):
                if steps_left and len(own) < _YOUNG_AIRINGS:
                    links += (own := list(map(extended, own)))
                self.links += own

    def regroup(
        self, links: list[Link], relays: list[Link], taken: list[range], peaks_at: PeaksAt
    ) -> None:
        self._items = items_of(links, relays, taken, peaks_at, MIN_REPEAT_SECONDS)

    def save(self) -> bool:
        """Within a transaction. Not if one of them was named or dismissed meanwhile."""
        if set(self._store.airings_of(self._ids)) != set(self._rows):
            return False
        ids, rows, covered = self._inherited_ids(), [], StretchMap[range]()
        for number, item in enumerate(self._items):
            repeat_id = ids.get(number) or self._store.new_id()
            for stretch, origin in item.occurrences:
                times_ms = ms_at(stretch.start), ms_at(stretch.stop), ms_at(origin)
                rows.append(AiringRow(recording_at(stretch.start), *times_ms, repeat_id))
                covered.add(stretch, stretch)

        def is_regrouped(row: AiringRow) -> bool:
            old = _stretch(row)
            return 4 * sum(len(overlap(x, old)) for x in covered.overlapping(old)) > len(old)

        # Two brief items can start at one moment, which the longer then keeps.
        by_start = {(x.stream_id, x.start_ms): x for x in sorted(rows, key=lambda x: x.length_ms)}
        self._store.replace([x for x in self._rows if is_regrouped(x)], list(by_start.values()))
        return True

    def _touched_by(self, links: list[Link]) -> set[int]:
        ends = {end for link in links for end in (link.here, link.there)}
        times = ((recording_at(x.start), ms_at(x.start), ms_at(x.stop)) for x in ends)
        return {row.repeat_id for time in times for row in self._store.during(*time)}

    def _inherited_ids(self) -> dict[int, int]:
        """By the item's number. A repeat that comes apart leaves its id to the greater part."""
        rows, shared = StretchMap[AiringRow](), Counter[tuple[int, int]]()
        for row in self._rows:
            rows.add(_stretch(row), row)
        for number, item in enumerate(self._items):
            for stretch, _ in item.occurrences:
                for row in rows.overlapping(stretch):
                    frames = len(overlap(stretch, old := _stretch(row)))
                    if 2 * frames > min(len(stretch), len(old)):
                        shared[number, row.repeat_id] += frames
        ids: dict[int, int] = {}
        for (number, repeat_id), _ in shared.most_common():
            if number not in ids and repeat_id not in ids.values():
                ids[number] = repeat_id
        return ids


def _as_links(rows: list[AiringRow]) -> Iterator[list[Link]]:
    """For each repeat, from its longest airing to its others."""
    by_repeat = defaultdict[int, list[AiringRow]](list)
    for row in sorted(rows, key=lambda row: -row.length_ms):
        by_repeat[row.repeat_id].append(row)
    for longest, *others in by_repeat.values():
        shifts = ((other, _origin(other) - _origin(longest)) for other in others)
        links = (Link(overlap(_stretch(longest), moved(_stretch(x), -by)), by) for x, by in shifts)
        yield [link for link in links if link.here]


def _stretch(row: AiringRow) -> range:
    return stretch_of(row.stream_id, row.start_ms, row.end_ms)


def _origin(row: AiringRow) -> int:
    return position_of(row.stream_id, row.origin_ms / 1000)
