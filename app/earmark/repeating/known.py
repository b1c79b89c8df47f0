"""Adding new links to the repeats that are stored, so that those keep their ids."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from earmark.models.repeats import MIN_REPEAT_SECONDS
from earmark.repeating.items import Item, items_of
from earmark.repeating.kept import ms_at, stretch_of
from earmark.repeating.links import Link
from earmark.repeating.timeline import (
    PeaksAt,
    StretchMap,
    moved,
    overlap,
    position_of,
    recording_at,
)
from earmark.store.repeats import AiringRow, RepeatStore


class KnownRepeats:
    """Those that the links touch."""

    def __init__(self, store: RepeatStore, links: list[Link]) -> None:
        self._store, self._links = store, links
        ends = (end for link in links for end in (link.here, link.there))
        self._ids = {
            row.repeat_id
            for end in ends
            for row in store.during(recording_at(end.start), ms_at(end.start), ms_at(end.stop))
        }
        self._rows, self._items = store.airings_of(self._ids), list[Item]()

    def regroup(self, relays: list[Link], taken: list[range], peaks_at: PeaksAt) -> None:
        links = [*self._as_links(), *self._links]
        self._items = items_of(links, relays, taken, peaks_at, MIN_REPEAT_SECONDS)

    def save(self) -> bool:
        """Within a transaction. Not if one of them was named or dismissed meanwhile."""
        if self._store.airings_of(self._ids) != self._rows:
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

        self._store.replace([x for x in self._rows if is_regrouped(x)], rows)
        return True

    def _as_links(self) -> Iterator[Link]:
        """From each repeat's longest airing to its others."""
        by_repeat = defaultdict[int, list[AiringRow]](list)
        for row in sorted(self._rows, key=lambda row: -row.length_ms):
            by_repeat[row.repeat_id].append(row)
        for longest, *others in by_repeat.values():
            for other in others:
                shift = _origin(other) - _origin(longest)
                if shared := overlap(_stretch(longest), moved(_stretch(other), -shift)):
                    yield Link(shared, shift)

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


def _stretch(row: AiringRow) -> range:
    return stretch_of(row.stream_id, row.start_ms, row.end_ms)


def _origin(row: AiringRow) -> int:
    return position_of(row.stream_id, row.origin_ms / 1000)
