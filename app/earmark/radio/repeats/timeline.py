"""A collection's kept hours on one timeline, on which each stream is the recording of its id."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from earmark.engine.resources import Resources
from earmark.index.segment import SongPeaks
from earmark.index.writing import segment_of
from earmark.radio.archive.hour_indexes import HourIndexes, has_settled
from earmark.similarity.repeats.timeline import (
    Stretch,
    TimelineIndex,
    peaks_in,
    position_of,
    recording_at,
    seconds_at,
)
from earmark.store.pieces import HOUR_MS, LONGEST_MS, PieceStore
from earmark.store.repeats import RepeatStore
from earmark.support.intervals import Interval

SETTLED = 0
"""The recording on which the dismissed and the named repeats lie, an hour apart. No stream has this
id. What links to one of them is not listed again."""

# Each past hour that is at hand holds a file open.
_OPEN_HOURS = 32


class KeptHour(NamedTuple):
    stream_id: int
    hour: int
    """The hour's number, counted from 1970."""


class KeptTimeline:
    def __init__(self, resources: Resources, collection_id: int) -> None:
        self.ends_ms: dict[int, int] = {}
        """The Unix time at which each stream's kept audio ends, by the stream's id."""
        self.settled_ids: list[int] = []
        self._database = resources.database
        self._collection_id = collection_id
        self._hour_indexes = HourIndexes(resources)
        self._past_hour = lru_cache(_OPEN_HOURS)(self._read)
        self._growing_hours: dict[KeptHour, TimelineIndex] = {}
        self._settled: list[TimelineIndex] = []

    def refresh(self, stream_ids: list[int]) -> None:
        """Take in those streams' new audio, and any newly settled repeats."""
        ends_ms = {stream_id: self.pieces(stream_id).end_ms() for stream_id in stream_ids}
        self._growing_hours = {
            kept: index
            for kept, index in self._growing_hours.items()
            if not has_settled(kept.hour)
            and ends_ms.get(kept.stream_id, -1) == self.ends_ms.get(kept.stream_id)
        }
        self.ends_ms = ends_ms
        self._past_hour.cache_clear()
        store = RepeatStore(self._database, self._collection_id)
        if (settled_ids := store.settled_ids()) != self.settled_ids:
            pieces = {HOUR_MS * hour: hashes for hour, hashes in enumerate(store.settled_hashes())}
            origin = position_of(SETTLED, 0)
            self._settled = [TimelineIndex(segment_of(pieces), origin)] if pieces else []
            self.settled_ids = settled_ids

    def pieces(self, stream_id: int) -> PieceStore:
        return PieceStore(self._database, (self._collection_id, stream_id))

    def indexes(self, hours: list[KeptHour]) -> Iterator[TimelineIndex]:
        """Yield the index of the settled repeats, and then that of each hour."""
        yield from self._settled
        yield from map(self._index_of, hours)

    def peaks_at(self, stretch: Stretch) -> SongPeaks:
        if (stream_id := recording_at(stretch.start)) == SETTLED:
            return peaks_in(self._settled, stretch)
        start_ms, end_ms = time_ms_of(stretch)
        # A piece belongs to the hour in which it starts.
        hours = range((start_ms - LONGEST_MS) // HOUR_MS, end_ms // HOUR_MS + 1)
        return peaks_in((self._index_of(KeptHour(stream_id, hour)) for hour in hours), stretch)

    def _index_of(self, kept: KeptHour) -> TimelineIndex:
        if has_settled(kept.hour):
            return self._past_hour(kept)
        if kept not in self._growing_hours:
            self._growing_hours[kept] = self._read(kept)
        return self._growing_hours[kept]

    def _read(self, kept: KeptHour) -> TimelineIndex:
        segment, _ = self._hour_indexes.of_hour((self._collection_id, kept.stream_id), kept.hour)
        return TimelineIndex(segment, position_of(kept.stream_id, 3600 * kept.hour))


def stretch_of(stream_id: int, start_ms: float, end_ms: float) -> Stretch:
    return Interval(position_of(stream_id, start_ms / 1000), position_of(stream_id, end_ms / 1000))


def ms_at(position: int) -> int:
    """Return the Unix time, in milliseconds, at which a position aired."""
    return round(1000 * seconds_at(position))


def time_ms_of(stretch: Stretch) -> Interval[int]:
    return Interval(ms_at(stretch.start), ms_at(stretch.stop))
