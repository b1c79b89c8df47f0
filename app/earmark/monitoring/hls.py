"""Following an HLS media playlist (RFC 8216), segment by segment."""

from collections import deque
from collections.abc import Iterator
from datetime import UTC
from typing import Any, NamedTuple

from earmark.monitoring import fetching
from earmark.monitoring.fetching import Fetcher, FetchError, joined
from earmark.monitoring.playlists import parse_hls, whole_text
from earmark.support import clock

_MAX_SEGMENT_BYTES, _FETCH_SECONDS = 64 << 20, 30
_LEAST_TARGET_SECONDS, _MOST_TARGET_SECONDS = 1, 60
# Without a clock of its own, a segment is timed by when it appears, so we must look often.
_UNTIMED_RELOAD_SECONDS = 1.5
# A cache may give a playlist that is this many segments old.
_STALE_SEGMENTS = 2
_MAX_FAILURES = 3


class Segment(NamedTuple):
    """Moments are Unix times."""

    number: int
    data: bytes
    """A whole file."""
    appeared: float
    """When its end was live, going by the playlist."""
    aired: float | None
    """When its start was, if the playlist says."""


class _Entry(NamedTuple):
    number: int
    file: tuple[str, range | None]
    """An address, and perhaps the bytes of it that are meant."""
    header: tuple[str, range | None] | None
    seconds: float
    aired: float | None
    is_gap: bool


class Playlist:
    def __init__(self, fetcher: Fetcher, url: str, text: str) -> None:
        self._fetcher, self._url = fetcher, url
        self._header: tuple[object, bytes] = None, b""
        self._taken: deque[_Entry] = deque(maxlen=2 * _STALE_SEGMENTS)
        self._take_in(text)
        self._was_complete = self.has_ended

    @property
    def is_timed(self) -> bool:
        return any(entry.aired is not None for entry in self._entries)

    def wait_until_it_grows(self) -> None:
        """Until then it may be a dead encoder's, and nothing tells when its segments were live."""
        began, newest = clock.monotonic(), self._newest()
        while self._newest() == newest and not self.has_ended:
            self._check_growth(since=began)
            self._reload(has_grown=False)

    def segments(self, back_seconds: float) -> Iterator[Segment]:
        """From that long before its end, unless it is complete. They end if it becomes so."""
        new = self._entries if self._was_complete else self._last(back_seconds)
        failures, last_grown = 0, clock.monotonic()
        while True:
            for entry in new:
                self._taken.append(entry)
                try:
                    if not entry.is_gap:
                        yield self._segment(entry)
                    failures = 0
                except FetchError as error:  # One that is missing shows as a gap in time.
                    if (failures := failures + 1) == _MAX_FAILURES or (
                        error.lasting and not error.status
                    ):
                        raise
            if self.has_ended:
                return
            if new:
                last_grown = clock.monotonic()
            self._check_growth(since=last_grown)
            self._reload(has_grown=bool(new))
            new = self._new_entries(back_seconds)

    def _newest(self) -> int | None:
        return self._entries[-1].number if self._entries else None

    def _check_growth(self, *, since: float) -> None:
        if clock.monotonic() - since > max(3 * self._target, fetching.STALL_SECONDS):
            raise FetchError("The playlist has stopped growing.")

    def _take_in(self, text: str) -> None:
        playlist = parse_hls(text)
        if any(key and key.method != "NONE" for key in playlist.keys):
            raise FetchError(
                "The stream is encrypted, or has DRM, so it cannot be read.", lasting=True
            )
        target = playlist.target_duration or 0
        self._target = min(max(target, _LEAST_TARGET_SECONDS), _MOST_TARGET_SECONDS)
        self._loaded_at, self.has_ended = clock.now(), bool(playlist.is_endlist)
        try:
            self._entries = list(_entries(playlist))
        except (ValueError, OverflowError):
            raise FetchError("The HLS playlist is malformed.") from None

    def _reload(self, *, has_grown: bool) -> None:
        pause = self._target if has_grown else self._target / 2
        if not self.is_timed:
            pause = min(pause, _UNTIMED_RELOAD_SECONDS)
        if clock.wait(self._fetcher.stopped, max(self._loaded_at + pause - clock.now(), 0)):
            raise FetchError("It was stopped.")
        with self._fetcher.get(self._url, seconds=_FETCH_SECONDS) as reply:
            self._url, text = reply.url, whole_text(reply.body)
        self._take_in(text)

    def _last(self, seconds: float) -> list[_Entry]:
        count = 0
        while count < len(self._entries) and (seconds > 0 or not count):
            count += 1
            seconds -= self._entries[-count].seconds
        return self._entries[len(self._entries) - count :]

    def _new_entries(self, back_seconds: float) -> list[_Entry]:
        if self._taken and not self._has_restarted():
            return [entry for entry in self._entries if entry.number > self._taken[-1].number]
        self._taken.clear()
        self._header = None, b""
        return self._last(back_seconds if self.is_timed else self._target)

    def _has_restarted(self) -> bool:
        """An encoder that starts again counts from the beginning, often with the same names."""
        if self._entries and self._entries[-1].number < self._taken[-1].number - _STALE_SEGMENTS:
            return True
        known = {entry.number: entry for entry in self._taken}
        pairs = [(entry, known[entry.number]) for entry in self._entries if entry.number in known]
        return any(_is_another(now, before) for now, before in pairs)

    def _segment(self, entry: _Entry) -> Segment:
        if entry.header != self._header[0]:
            self._header = entry.header, self._fetch(*entry.header) if entry.header else b""
        appeared = self._loaded_at - sum(
            x.seconds for x in self._entries if x.number > entry.number
        )
        if self._was_complete and entry.aired is not None:
            appeared = entry.aired + entry.seconds
        return Segment(
            entry.number, self._header[1] + self._fetch(*entry.file), appeared, entry.aired
        )

    def _fetch(self, reference: str, part: range | None) -> bytes:
        headers = {"Range": f"bytes={part.start}-{part.stop - 1}"} if part else {}
        url = joined(self._url, reference)
        with self._fetcher.get(url, seconds=_FETCH_SECONDS, headers=headers) as reply:
            data, is_whole = reply.body.read(_MAX_SEGMENT_BYTES), reply.body.status != 206
        if part and is_whole and part.stop <= len(data):
            return data[part.start : part.stop]
        if len(data) == _MAX_SEGMENT_BYTES:
            raise FetchError(f"A segment is over {_MAX_SEGMENT_BYTES >> 20} MB.", lasting=True)
        return data


def _is_another(now: _Entry, before: _Entry) -> bool:
    """Addresses say nothing, as each load may sign them anew."""
    if now.aired is not None and before.aired is not None:
        return abs(now.aired - before.aired) > 1
    return abs(now.seconds - before.seconds) > 0.001


def _entries(playlist: Any) -> Iterator[_Entry]:
    next_byte = 0
    for number, segment in enumerate(playlist.segments, playlist.media_sequence or 0):
        if not segment.uri:  # Only its first parts are out yet.
            continue
        if part := _byte_range(segment.byterange, next_byte):
            next_byte = part.stop
        section, moment = segment.init_section, segment.current_program_date_time
        header = (section.uri, _byte_range(section.byterange, 0)) if section else None
        aired = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() if moment else None
        seconds = min(max(0.0, segment.duration or 0), 10.0 * _MOST_TARGET_SECONDS)
        # An encoder without a clock counts from 1970.
        is_set = moment and 2000 <= moment.year < 2200
        file, is_gap = (segment.uri, part), bool(segment.gap_tag)
        yield _Entry(number, file, header, seconds, aired if is_set else None, is_gap)


def _byte_range(text: str | None, usual_start: int) -> range | None:
    if not text:
        return None
    length, _, start = text.strip('"').partition("@")
    first = int(start) if start else usual_start
    return range(first, first + int(length))
