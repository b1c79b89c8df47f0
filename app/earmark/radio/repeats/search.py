"""Searching a collection's newly kept audio for what has aired before."""

import math
from collections.abc import Callable, Iterable, Iterator

from earmark.engine.resources import Resources
from earmark.index.segment import SongPeaks
from earmark.models.detections import Detection
from earmark.models.plays import WHOLE_COVERAGE
from earmark.radio.repeats.known import KnownRepeats
from earmark.radio.repeats.timeline import SETTLED, KeptTimeline, ms_at, stretch_of
from earmark.similarity.repeats.links import LONGEST_ITEM, Link
from earmark.similarity.repeats.search import LinkSearch
from earmark.similarity.repeats.timeline import StretchMap, TimelineIndex, recording_at
from earmark.store.log_tables import PlayKind
from earmark.store.pieces import HOUR_MS
from earmark.store.plays import PlayStore
from earmark.store.repeats import SAME_MOMENT_MS, RepeatStore
from earmark.store.streams import StreamStore
from earmark.support import clock

# New audio is compared with so many of the collection's kept hours, the latest.
SEARCHED_HOURS = 500
_LEASE_SECONDS, _MOST_MS_A_ROUND = 30, 1_800_000
# What reaches the end of a live stream's audio may go on, so it is left to the next round.
_LIVE_MS, _OPEN_END_MS, _PAUSE_MS, _AGAIN_MS = 120_000, 1500, 6000, 10_000
# Two stations' streams of one programme lie seconds apart, or over a minute if one is HLS.
_LONGEST_DELAY_MS, _LONGEST_ADVERT_MS = 90_000, 65_000
_LONGEST_PLAY_MS = 1_200_000


class StreamSearch:
    """One monitor has it at a time. `give_way` is called often, with what renews the lease."""

    def __init__(
        self,
        resources: Resources,
        collection_id: int,
        give_way: Callable[[Callable[[], None]], None],
    ) -> None:
        self._resources, self._collection_id = resources, collection_id
        self._give_way = give_way
        self._store = RepeatStore(resources.database, collection_id)
        self._timeline = KeptTimeline(resources, collection_id)
        self._lease = self._store.search_lease(_LEASE_SECONDS)
        self._seen_ms: dict[int, int] = {}

    def run(self) -> bool:
        """One round. Returns whether more is waiting."""
        if (searched_ms := self._store.begin_search(self._lease)) is None:
            return False
        streams = StreamStore(self._resources.database, self._collection_id).all()
        self._timeline.refresh([x.id for x in streams if x.keep_days and x.deleted_at is None])
        ends_ms = self._timeline.ends_ms
        due = [x for x, end in ends_ms.items() if end > self._done_ms(x, searched_ms)]
        if not due:
            return False
        hours = self._latest_hours()
        new_ms = {x: self._next_ms(x, searched_ms.get(x, 0), hours) for x in due}
        stretches = [stretch_of(x, ms.start, ms.stop) for x, ms in new_ms.items()]
        known = self._regrouped(stretches, hours)
        searched_ms |= {
            x: ms.stop - _AGAIN_MS * self._is_open(x, ms.stop) for x, ms in new_ms.items()
        }
        with self._resources.database.writing():
            is_outdated = self._store.settled_ids() != self._timeline.settled_ids
            if is_outdated or not self._lease.renew() or not known.save():
                return True
            self._store.note_searched(searched_ms)
        self._seen_ms |= {x: ms.stop for x, ms in new_ms.items()}
        return any(ms.stop < ends_ms[x] for x, ms in new_ms.items())

    def release(self) -> None:
        self._lease.release()

    def _done_ms(self, stream_id: int, searched_ms: dict[int, int]) -> int:
        """A live stream's last seconds are searched again only when more has come."""
        seen_ms = self._seen_ms.get(stream_id, 0)
        return seen_ms if self._is_open(stream_id, seen_ms) else searched_ms.get(stream_id, 0)

    def _is_open(self, stream_id: int, moment_ms: int, margin_ms: int = _OPEN_END_MS) -> bool:
        end_ms = self._timeline.ends_ms.get(stream_id, 0)
        return end_ms > 1000 * clock.now() - _LIVE_MS and moment_ms > end_ms - margin_ms

    def _latest_hours(self) -> list[tuple[int, int]]:
        found = [
            (stream_id, hour)
            for stream_id, end_ms in self._timeline.ends_ms.items()
            for hour in self._timeline.pieces(stream_id).hours(end_ms // HOUR_MS - SEARCHED_HOURS)
        ]
        return sorted(found, key=lambda x: -x[1])[:SEARCHED_HOURS]

    def _next_ms(self, stream_id: int, searched_ms: int, hours: list[tuple[int, int]]) -> range:
        end_ms = self._timeline.ends_ms[stream_id]
        starts_ms = (HOUR_MS * hour for own, hour in hours if own == stream_id)
        later = (max(x, searched_ms) for x in starts_ms if x + HOUR_MS > searched_ms - _AGAIN_MS)
        start_ms = min(
            later, default=searched_ms if searched_ms > HOUR_MS * hours[-1][1] else end_ms
        )
        if pieces := self._timeline.pieces(stream_id).during(start_ms, start_ms + HOUR_MS):
            start_ms = max(start_ms, pieces[0].start_ms)  # Even a gap takes time to search.
        return range(start_ms, min(start_ms + _MOST_MS_A_ROUND, end_ms))

    def _regrouped(self, stretches: list[range], hours: list[tuple[int, int]]) -> KnownRepeats:
        songs = StretchMap[range]()
        for play in (x for stretch in stretches for x in self._songs_during(stretch)):
            songs.add(play, play)

        def is_a_song(section: range) -> bool:
            return any(section.start in x and section.stop in x for x in songs.overlapping(section))

        search = LinkSearch(self._peaks_at, self._resources.parameters)
        search.search(stretches, self._patiently(self._timeline.reels(hours)), is_a_song)

        def extended(link: Link) -> Link:
            return link if _is_relay(whole := search.extended(link)) else whole

        known = KnownRepeats(
            self._store, list(filter(self._may_be_an_item, search.links())), extended
        )
        for link in known.links:
            search.add(link)
        links = search.links()
        own = list(filter(self._may_be_an_item, links))
        taken = [link.here for link in links if _is_settled(link)]
        for end in {end for link in own for end in (link.here, link.there)}:
            taken += self._songs_during(end)
        known.regroup(own, list(filter(_is_relay, links)), taken, self._peaks_at)
        return known

    def _may_be_an_item(self, link: Link) -> bool:
        # What may yet prove to be one programme is given time to go on after a pause.
        margin_ms = _PAUSE_MS if _delay_ms(link) < _LONGEST_DELAY_MS else _OPEN_END_MS
        ends = link.here, link.there
        is_open = any(self._is_open(recording_at(x.start), ms_at(x.stop), margin_ms) for x in ends)
        return not (is_open or _is_settled(link) or _is_relay(link))

    def _patiently(self, reels: Iterable[TimelineIndex]) -> Iterator[TimelineIndex]:
        for reel in reels:
            self._give_way(self._lease.keep)
            yield reel

    def _peaks_at(self, stretch: range) -> SongPeaks:
        self._give_way(self._lease.keep)
        return self._timeline.peaks_at(stretch)

    def _songs_during(self, stretch: range) -> Iterator[range]:
        stream_id, start_ms = recording_at(stretch.start), ms_at(stretch.start)
        plays = PlayStore(self._resources.database, self._collection_id)
        for row in plays.of_stream(stream_id, start_ms - _LONGEST_PLAY_MS, ms_at(stretch.stop)):
            if row.end_ms > start_ms and row.kind not in (PlayKind.REJECTED, PlayKind.PRE_ROLL):
                for heard in filter(_is_the_song, row.detections):
                    yield stretch_of(stream_id, *_with_its_fades_ms(heard))


def _is_settled(link: Link) -> bool:
    return recording_at(link.there.start) == SETTLED


def _is_relay(link: Link) -> bool:
    return not _is_settled(link) and (_is_simulcast(link) or len(link.here) > LONGEST_ITEM)


def _is_simulcast(link: Link) -> bool:
    is_long = ms_at(link.here.stop) - ms_at(link.here.start) > _LONGEST_ADVERT_MS
    return _delay_ms(link) < (_LONGEST_DELAY_MS if is_long else SAME_MOMENT_MS)


def _delay_ms(link: Link) -> float:
    """Between two streams."""
    if recording_at(link.here.start) == recording_at(link.there.start):
        return math.inf
    return abs(ms_at(link.there.start) - ms_at(link.here.start))


def _is_the_song(heard: Detection) -> bool:
    """And not another version of an advert. A song that differs was only talked over."""
    start, end = heard.song_start_seconds, heard.song_end_seconds
    within = [x for x in heard.differences or [] if min(x[1], end - 1) > max(x[0], start + 1)]
    return not within or 1000 * heard.seconds > _LONGEST_ADVERT_MS


def _with_its_fades_ms(heard: Detection) -> tuple[float, float]:
    is_whole = heard.coverage >= WHOLE_COVERAGE
    before = heard.song_start_seconds * is_whole
    after = max(heard.song_seconds - heard.song_end_seconds, 0) * is_whole
    return 1000 * (heard.started_at - before), 1000 * (heard.ended_at + after)
