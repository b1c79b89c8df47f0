"""Adding new links to the repeats that are stored, so that those keep their ids.

The stored repeats that the new links touch are turned back into links. All are then grouped anew,
and each item takes the id of the stored repeat with which it shares the most.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator

from earmark.radio.repeats.parameters import REGROUP
from earmark.radio.repeats.timeline import ms_at, stretch_of, time_ms_of
from earmark.similarity.repeats.items import Item
from earmark.similarity.repeats.links import Link
from earmark.similarity.repeats.timeline import Stretch, position_of, recording_at
from earmark.store.repeats import AiringRow, RepeatStore
from earmark.support.intervals import IntervalMap


class KnownRepeats:
    """The stored repeats that some new links touch, and their neighbours."""

    def __init__(
        self, store: RepeatStore, new_links: list[Link], extended: Callable[[Link], Link]
    ) -> None:
        """Read those repeats. `extended` follows a link out to its true ends."""
        self.links: list[Link] = []
        """The links that stand for these repeats."""
        self._store = store
        self._ids: set[int] = set()
        self._rows: list[AiringRow] = []
        touching = new_links
        for steps_left in reversed(range(REGROUP.max_steps)):
            new_ids = self._ids_touched_by(touching) - self._ids
            rows = store.airings_of(new_ids)
            self._ids |= new_ids
            self._rows += rows
            touching = []
            for links in _as_links(rows):
                if steps_left and len(links) < REGROUP.young_airings:
                    links = [extended(link) for link in links]
                    touching += links
                self.links += links

    def replace_with(self, items: list[Item]) -> bool:
        """Store the items that all links have given. Call it within a transaction.

        Return False, and store nothing, if one of the repeats was named or dismissed meanwhile.
        """
        if set(self._store.airings_of(self._ids)) != set(self._rows):
            return False
        inherited_ids = self._inherited_ids(items)
        rows = []
        covered = IntervalMap[Stretch]()
        for index, item in enumerate(items):
            repeat_id = inherited_ids.get(index) or self._store.new_id()
            for stretch, origin in item.occurrences:
                stream_id = recording_at(stretch.start)
                start_ms, end_ms = time_ms_of(stretch)
                rows.append(AiringRow(stream_id, start_ms, end_ms, ms_at(origin), repeat_id))
                covered.add(stretch, stretch)

        def is_replaced(row: AiringRow) -> bool:
            old = _stretch_of_row(row)
            covered_frames = sum(new.overlap(old).length for new in covered.overlapping(old))
            return covered_frames > REGROUP.replaced_share * old.length

        # Two brief items can start at one moment, which the longer then keeps.
        rows.sort(key=lambda row: row.length_ms)
        by_start = {(row.stream_id, row.start_ms): row for row in rows}
        self._store.replace(list(filter(is_replaced, self._rows)), list(by_start.values()))
        return True

    def _ids_touched_by(self, links: list[Link]) -> set[int]:
        return {
            row.repeat_id
            for stretch in {stretch for link in links for stretch in link.stretches}
            for row in self._store.during(recording_at(stretch.start), *time_ms_of(stretch))
        }

    def _inherited_ids(self, items: list[Item]) -> dict[int, int]:
        """Return ids by item's index. A repeat that splits leaves its id to the larger part."""
        rows = IntervalMap[AiringRow]()
        for row in self._rows:
            rows.add(_stretch_of_row(row), row)
        shared_frames = Counter[tuple[int, int]]()
        for index, item in enumerate(items):
            for new, _ in item.occurrences:
                for row in rows.overlapping(new):
                    old = _stretch_of_row(row)
                    frames = new.overlap(old).length
                    if 2 * frames > min(new.length, old.length):
                        shared_frames[index, row.repeat_id] += frames
        ids: dict[int, int] = {}
        for (index, repeat_id), _ in shared_frames.most_common():
            if index not in ids and repeat_id not in ids.values():
                ids[index] = repeat_id
        return ids


def _as_links(rows: list[AiringRow]) -> Iterator[list[Link]]:
    """Yield for each repeat the links from its longest airing to its others."""
    by_repeat = defaultdict[int, list[AiringRow]](list)
    for row in sorted(rows, key=lambda row: -row.length_ms):
        by_repeat[row.repeat_id].append(row)
    for longest, *others in by_repeat.values():
        links = []
        for other in others:
            shift = _origin_of_row(other) - _origin_of_row(longest)
            if in_both := _stretch_of_row(longest).overlap(_stretch_of_row(other).moved(-shift)):
                links.append(Link(in_both, shift))
        yield links


def _stretch_of_row(row: AiringRow) -> Stretch:
    return stretch_of(row.stream_id, row.start_ms, row.end_ms)


def _origin_of_row(row: AiringRow) -> int:
    return position_of(row.stream_id, row.origin_ms / 1000)
