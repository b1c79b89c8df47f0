"""A collection's kept hours on one timeline. A stream's id numbers its recording."""

from collections.abc import Iterator
from functools import lru_cache

from earmark.engine.resources import Resources
from earmark.index.segment import SongPeaks
from earmark.index.writing import segment_of
from earmark.radio.archive.hour_indexes import HourIndexes, has_settled
from earmark.similarity.repeats.timeline import (
    TimelineIndex,
    peaks_on,
    position_of,
    recording_at,
    seconds_at,
)
from earmark.store.pieces import HOUR_MS, LONGEST_MS, PieceStore
from earmark.store.repeats import RepeatStore

# The repeats that were dismissed or named lie on it, an hour apart. No stream has this id.
SETTLED = 0
# Each holds a file open.
_OPEN_HOURS = 32


class KeptTimeline:
    def __init__(self, resources: Resources, collection_id: int) -> None:
        self._database, self._collection_id = resources.database, collection_id
        self._indexes = HourIndexes(resources)
        self._past_hour = lru_cache(_OPEN_HOURS)(self._read)
        self._growing: dict[tuple[int, int], TimelineIndex] = {}
        self.settled_ids, self._settled = list[int](), list[TimelineIndex]()
        self.ends_ms: dict[int, int] = {}
        """Where each stream's kept audio ends."""

    def refresh(self, stream_ids: list[int]) -> None:
        ends_ms = {x: self.pieces(x).end_ms() for x in stream_ids}
        self._growing = {
            (stream_id, hour): reel
            for (stream_id, hour), reel in self._growing.items()
            if not has_settled(hour) and ends_ms.get(stream_id, -1) == self.ends_ms.get(stream_id)
        }
        self.ends_ms = ends_ms
        self._past_hour.cache_clear()
        store = RepeatStore(self._database, self._collection_id)
        if (ids := store.settled_ids()) != self.settled_ids:
            songs = {HOUR_MS * number: x for number, x in enumerate(store.settled_hashes())}
            self._settled = (
                [TimelineIndex(segment_of(songs), position_of(SETTLED, 0))] if songs else []
            )
            self.settled_ids = ids

    def pieces(self, stream_id: int) -> PieceStore:
        return PieceStore(self._database, (self._collection_id, stream_id))

    def reels(self, hours: list[tuple[int, int]]) -> Iterator[TimelineIndex]:
        """The settled repeats, and those hours, each a stream's id and its number from 1970."""
        yield from self._settled
        yield from (self._hour(*hour) for hour in hours)

    def peaks_at(self, stretch: range) -> SongPeaks:
        if (stream_id := recording_at(stretch.start)) == SETTLED:
            return peaks_on(self._settled, stretch)
        start_ms, end_ms = ms_at(stretch.start) - LONGEST_MS, ms_at(stretch.stop)
        hours = range(start_ms // HOUR_MS, end_ms // HOUR_MS + 1)
        return peaks_on((self._hour(stream_id, hour) for hour in hours), stretch)

    def _hour(self, stream_id: int, hour: int) -> TimelineIndex:
        if has_settled(hour):
            return self._past_hour(stream_id, hour)
        if (stream_id, hour) not in self._growing:
            self._growing[stream_id, hour] = self._read(stream_id, hour)
        return self._growing[stream_id, hour]

    def _read(self, stream_id: int, hour: int) -> TimelineIndex:
        segment, _ = self._indexes.of_hour((self._collection_id, stream_id), hour)
        return TimelineIndex(segment, position_of(stream_id, 3600 * hour))


def stretch_of(stream_id: int, start_ms: float, end_ms: float) -> range:
    return range(position_of(stream_id, start_ms / 1000), position_of(stream_id, end_ms / 1000))


def ms_at(position: int) -> int:
    return round(1000 * seconds_at(position))
