"""Searching a collection's newly kept audio for what has aired before. Times are Unix times."""

import math
from collections.abc import Callable, Iterable, Iterator

from earmark.engine.resources import Resources
from earmark.index.segment import SongPeaks
from earmark.models.detections import Detection
from earmark.models.differences import EDGE_SECONDS
from earmark.models.plays import WHOLE_COVERAGE
from earmark.models.repeats import MIN_REPEAT_SECONDS
from earmark.radio.repeats.known import KnownRepeats
from earmark.radio.repeats.parameters import STREAMS
from earmark.radio.repeats.timeline import (
    SETTLED,
    KeptHour,
    KeptTimeline,
    ms_at,
    stretch_of,
    time_ms_of,
)
from earmark.similarity.repeats.items import Item, items_of
from earmark.similarity.repeats.links import Link
from earmark.similarity.repeats.parameters import LONGEST_ITEM
from earmark.similarity.repeats.search import LinkSearch
from earmark.similarity.repeats.timeline import Stretch, TimelineIndex, recording_at
from earmark.store.log_tables import PlayKind
from earmark.store.pieces import HOUR_MS
from earmark.store.plays import PlayStore
from earmark.store.repeats import SAME_MOMENT_MS, RepeatStore
from earmark.store.streams import StreamStore
from earmark.support import clock
from earmark.support.intervals import Interval, IntervalMap

_LEASE_SECONDS = 30


class StreamSearch:
    """The search of one collection's streams, which one monitor at a time holds the lease on.

    `give_way` is called often, and may wait or raise. It is given what keeps the lease meanwhile.
    """

    def __init__(
        self,
        resources: Resources,
        collection_id: int,
        give_way: Callable[[Callable[[], None]], None],
    ) -> None:
        self._resources = resources
        self._collection_id = collection_id
        self._give_way = give_way
        self._store = RepeatStore(resources.database, collection_id)
        self._timeline = KeptTimeline(resources, collection_id)
        self._lease = self._store.search_lease(_LEASE_SECONDS)
        self._seen_until_ms: dict[int, int] = {}
        """Where this process's last round ended, by the stream's id."""

    def run(self) -> bool:
        """Search each stream's next audio and store the result. Return whether more is waiting."""
        if (searched_until_ms := self._store.begin_search(self._lease)) is None:
            return False
        streams = StreamStore(self._resources.database, self._collection_id).all()
        kept = (stream for stream in streams if stream.keep_days and stream.deleted_at is None)
        self._timeline.refresh([stream.id for stream in kept])
        ends_ms = self._timeline.ends_ms
        due_ids = [
            stream_id
            for stream_id, end_ms in ends_ms.items()
            if end_ms > self._done_until_ms(stream_id, searched_until_ms)
        ]
        if not due_ids:
            return False
        hours = self._latest_hours()
        new_ms = {
            stream_id: self._next_to_search(stream_id, searched_until_ms.get(stream_id, 0), hours)
            for stream_id in due_ids
        }
        stretches = [stretch_of(stream_id, *time_ms) for stream_id, time_ms in new_ms.items()]
        known, items = self._find_items(stretches, hours)

        reached_ms = {stream_id: time_ms.stop for stream_id, time_ms in new_ms.items()}
        for stream_id, until_ms in reached_ms.items():
            again_ms = STREAMS.overlap_ms if self._is_open(stream_id, until_ms) else 0
            searched_until_ms[stream_id] = until_ms - again_ms
        with self._resources.database.writing():
            is_outdated = self._store.settled_ids() != self._timeline.settled_ids
            if is_outdated or not self._lease.renew() or not known.replace_with(items):
                return True
            self._store.note_searched(searched_until_ms)
        self._seen_until_ms |= reached_ms
        return any(until_ms < ends_ms[stream_id] for stream_id, until_ms in reached_ms.items())

    def release(self) -> None:
        self._lease.release()

    def _done_until_ms(self, stream_id: int, searched_until_ms: dict[int, int]) -> int:
        """Return how far a stream needs no search. A live one's end waits until more has come."""
        seen_ms = self._seen_until_ms.get(stream_id, 0)
        return seen_ms if self._is_open(stream_id, seen_ms) else searched_until_ms.get(stream_id, 0)

    def _is_open(
        self, stream_id: int, moment_ms: int, margin_ms: int = STREAMS.open_end_ms
    ) -> bool:
        """Return whether a moment lies at the end of a live stream's audio, which will go on."""
        end_ms = self._timeline.ends_ms.get(stream_id, 0)
        return end_ms > 1000 * clock.now() - STREAMS.live_ms and moment_ms > end_ms - margin_ms

    def _latest_hours(self) -> list[KeptHour]:
        """Return the kept hours that new audio is compared with, the latest first."""
        hours = []
        for stream_id, end_ms in self._timeline.ends_ms.items():
            first_hour = end_ms // HOUR_MS - STREAMS.searched_hours
            pieces = self._timeline.pieces(stream_id)
            hours += [KeptHour(stream_id, hour) for hour in pieces.hours(first_hour)]
        return sorted(hours, key=lambda kept: -kept.hour)[: STREAMS.searched_hours]

    def _next_to_search(
        self, stream_id: int, searched_until_ms: int, hours: list[KeptHour]
    ) -> Interval[int]:
        """Return the time of a stream that this round takes. What is older than `hours` is left."""
        end_ms = self._timeline.ends_ms[stream_id]
        hour_starts_ms = (HOUR_MS * kept.hour for kept in hours if kept.stream_id == stream_id)
        unsearched_ms = [
            max(start_ms, searched_until_ms)
            for start_ms in hour_starts_ms
            if start_ms + HOUR_MS > searched_until_ms - STREAMS.overlap_ms
        ]
        if unsearched_ms:
            start_ms = min(unsearched_ms)
        else:
            is_recent = searched_until_ms > HOUR_MS * hours[-1].hour
            start_ms = searched_until_ms if is_recent else end_ms
        if pieces := self._timeline.pieces(stream_id).during(start_ms, start_ms + HOUR_MS):
            start_ms = max(start_ms, pieces[0].start_ms)  # Even a gap takes time to search.
        return Interval(start_ms, end_ms).first(STREAMS.round_ms)

    def _find_items(
        self, stretches: list[Stretch], hours: list[KeptHour]
    ) -> tuple[KnownRepeats, list[Item]]:
        """Return the stored repeats that new audio touches, and the items to put in their place."""
        songs = IntervalMap[Stretch]()
        for stretch in stretches:
            for play in self._songs_during(stretch):
                songs.add(play, play)

        def is_a_song(section: Stretch) -> bool:
            plays = songs.overlapping(section)
            return any(section.start in play and section.stop in play for play in plays)

        def extended(link: Link) -> Link:
            whole = search.extended(link)
            return link if _is_relay(whole) else whole

        search = LinkSearch(self._peaks_at, self._resources.parameters)
        search.search(stretches, self._patiently(self._timeline.indexes(hours)), skips=is_a_song)
        new_links = list(filter(self._may_be_an_item, search.links()))
        known = KnownRepeats(self._store, new_links, extended)
        for link in known.links:
            search.add(link)

        all_links = search.links()
        links = list(filter(self._may_be_an_item, all_links))
        relays = list(filter(_is_relay, all_links))
        taken = [link.here for link in all_links if _leads_to_settled(link)]
        for stretch in {stretch for link in links for stretch in link.stretches}:
            taken += self._songs_during(stretch)
        return known, items_of(links, relays, taken, self._peaks_at, MIN_REPEAT_SECONDS)

    def _may_be_an_item(self, link: Link) -> bool:
        may_be_simulcast = _delay_ms(link) < STREAMS.longest_delay_ms
        margin_ms = STREAMS.pause_ms if may_be_simulcast else STREAMS.open_end_ms
        may_go_on = any(
            self._is_open(recording_at(stretch.start), ms_at(stretch.stop), margin_ms)
            for stretch in link.stretches
        )
        return not (may_go_on or _leads_to_settled(link) or _is_relay(link))

    def _patiently(self, indexes: Iterable[TimelineIndex]) -> Iterator[TimelineIndex]:
        for index in indexes:
            self._give_way(self._lease.keep)
            yield index

    def _peaks_at(self, stretch: Stretch) -> SongPeaks:
        self._give_way(self._lease.keep)
        return self._timeline.peaks_at(stretch)

    def _songs_during(self, stretch: Stretch) -> Iterator[Stretch]:
        """Yield where the log has stored songs during a stretch. Those are no unknown repeats."""
        stream_id = recording_at(stretch.start)
        start_ms, end_ms = time_ms_of(stretch)
        plays = PlayStore(self._resources.database, self._collection_id)
        for row in plays.of_stream(stream_id, start_ms - STREAMS.longest_play_ms, end_ms):
            if row.end_ms > start_ms and row.kind not in (PlayKind.REJECTED, PlayKind.PRE_ROLL):
                for heard in filter(_is_the_song, row.detections):
                    yield stretch_of(stream_id, *_with_its_fades_ms(heard))


def _leads_to_settled(link: Link) -> bool:
    return recording_at(link.there.start) == SETTLED


def _is_relay(link: Link) -> bool:
    """Return whether a link is a whole programme, on two stations at once or sent again."""
    return not _leads_to_settled(link) and (_is_simulcast(link) or link.length > LONGEST_ITEM)


def _is_simulcast(link: Link) -> bool:
    is_long = time_ms_of(link.here).length > STREAMS.longest_advert_ms
    return _delay_ms(link) < (STREAMS.longest_delay_ms if is_long else SAME_MOMENT_MS)


def _delay_ms(link: Link) -> float:
    """Return how far apart two streams aired a link's ends, or infinity if it is on one stream."""
    if recording_at(link.here.start) == recording_at(link.there.start):
        return math.inf
    return abs(ms_at(link.there.start) - ms_at(link.here.start))


def _is_the_song(heard: Detection) -> bool:
    """Return whether a play was its song, and not another version of a stored advert.

    Anything longer than an advert that differs from its song was only talked over.
    """
    inner = Interval(heard.song_start_seconds, heard.song_end_seconds).widened(-EDGE_SECONDS)
    differs = any(inner.overlap(Interval(*difference)) for difference in heard.differences or [])
    return not differs or 1000 * heard.seconds > STREAMS.longest_advert_ms


def _with_its_fades_ms(heard: Detection) -> Interval[float]:
    """Return when a play aired. A whole one includes the song's faint start and end."""
    before = after = 0.0
    if heard.coverage >= WHOLE_COVERAGE:
        before = heard.song_start_seconds
        after = max(heard.song_seconds - heard.song_end_seconds, 0)
    return Interval(1000 * (heard.started_at - before), 1000 * (heard.ended_at + after))
