"""Following an HLS stream, segment by segment. What fails is tried again while it can be had."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from earmark.outbound import fetching
from earmark.outbound.fetching import Fetcher, FetchError
from earmark.radio.sources.hls_files import FETCH_SECONDS, SegmentFiles
from earmark.radio.sources.hls_playlist import Playlist, PlaylistEntry
from earmark.radio.sources.hls_timing import Timing
from earmark.radio.sources.playlists import whole_text
from earmark.support import clock

# Without a clock of its own, a segment is timed by when it appears, so we must look often.
_RELOAD_SECONDS = 1.5
# However much a playlist holds, no failure is waited out for longer.
MAX_PATIENCE_SECONDS = 120
# This many lost segments in a row end the connection.
_MAX_LOST_SEGMENTS = 3
# An ended playlist never drops a segment, so a failing one is given up after this many attempts.
_ATTEMPTS_WHEN_ENDED = 3
# While one segment is awaited, only so much of those behind it is fetched.
_MAX_HELD_BYTES = 64 << 20


class MediaSegment(NamedTuple):
    entry: PlaylistEntry
    data: bytes
    """The segment as a whole file: with its header, and decrypted."""


@dataclass
class _Wanted:
    """A segment in the queue, with the outcome of the attempts to fetch it."""

    entry: PlaylistEntry
    since: float
    data: bytes | None = None
    error: FetchError | None = None
    attempts: int = 0


class Follower:
    def __init__(self, fetcher: Fetcher, playlist: Playlist, relocate: Callable[[], str]) -> None:
        """Start from a loaded playlist.

        `relocate` gives the playlist's address anew, as an address with a token in it may expire.
        """
        self._fetcher = fetcher
        self._relocate = relocate
        self._files = SegmentFiles(fetcher)
        self.timing = Timing()
        self.playlist = playlist
        """The newest playlist loaded so far. A later load may get an older one from a cache."""
        self._was_complete = playlist.has_ended
        self._url = playlist.url
        self._asked_at = playlist.loaded_at
        self._grown_at = clock.now()
        self._failures = self._lost_segments = 0
        self._behind: Playlist | None = None
        """The first playlist that was loaded after `playlist`, and yet is older."""

    @property
    def patience(self) -> float:
        """The seconds for which the stream may fail with no audio lost."""
        return min(self.playlist.seconds, MAX_PATIENCE_SECONDS)

    def wait_until_it_grows(self) -> None:
        """Reload the playlist until it gains a segment or ends.

        Until then it may be a dead encoder's, and nothing tells when its segments were live.
        """
        while not (self.playlist.has_ended or self._reload(is_urgent=True)):
            pass

    def segments(self, back_seconds: float, heard_until: float) -> Iterator[MediaSegment]:
        """Yield the segments in order, until the playlist has ended.

        They start `back_seconds` before the playlist's end, or at its start if it was complete when
        first loaded. Segments that the stream's own clock puts before `heard_until` are left out.
        """
        new = self.playlist.entries if self._was_complete else self.playlist.last(back_seconds)
        new = [
            entry
            for entry in new
            if entry.aired is None or entry.aired + entry.seconds / 2 > heard_until
        ]
        queue: list[_Wanted] = []
        while True:
            queue += [_Wanted(self._timed(entry), clock.now()) for entry in new if not entry.is_gap]
            yield from self._take(queue)
            if self.playlist.has_ended and not queue:
                return
            try:
                new = self._reload(is_urgent=bool(queue) or not new)
            except FetchError:
                yield from (
                    MediaSegment(wanted.entry, wanted.data) for wanted in queue if wanted.data
                )
                raise

    def _timed(self, entry: PlaylistEntry) -> PlaylistEntry:
        if self._was_complete and entry.aired is not None:
            return entry._replace(appeared=entry.aired + entry.seconds)
        return self.timing.timed(entry)

    def _take(self, queue: list[_Wanted]) -> Iterator[MediaSegment]:
        """Fetch the queued segments, and yield them in order up to the first still awaited."""
        for wanted in list(queue):
            held_bytes = (
                sum(len(held.data) for held in queue if held.data) if wanted is not queue[0] else 0
            )
            if wanted.data is None and held_bytes < _MAX_HELD_BYTES:
                self._fetch(wanted)
            if wanted is not queue[0]:
                continue
            if wanted.data is not None:
                self._lost_segments = 0
                yield MediaSegment(queue.pop(0).entry, wanted.data)
            elif wanted.error and self._is_lost(wanted):  # It shows as a gap in time.
                self._lost_segments += 1
                if self._lost_segments == _MAX_LOST_SEGMENTS:
                    raise wanted.error
                queue.pop(0)

    def _fetch(self, wanted: _Wanted) -> None:
        # Each load may sign the addresses anew.
        listed = (
            entry
            for entry in self.playlist.entries
            if wanted.attempts and _is_same(entry, wanted.entry)
        )
        try:
            wanted.data = self._files.get(next(listed, wanted.entry))
        except FetchError as error:
            if error.lasting and not error.status:
                raise
            wanted.error = error
            wanted.attempts += 1

    def _is_lost(self, wanted: _Wanted) -> bool:
        if self.playlist.has_ended:
            return wanted.attempts >= _ATTEMPTS_WHEN_ENDED
        is_listed = any(entry.number == wanted.entry.number for entry in self.playlist.entries)
        return not is_listed or clock.now() - wanted.since > MAX_PATIENCE_SECONDS

    def _reload(self, *, is_urgent: bool) -> list[PlaylistEntry]:
        """Load the playlist again when that is due, and return its new entries."""
        target = self.playlist.target_seconds
        pause = target / 2 if is_urgent else target
        if self._failures or self.timing.notice or not self.playlist.is_timed:
            pause = min(pause, _RELOAD_SECONDS)
        if clock.wait(self._fetcher.stopped, max(self._asked_at + pause - clock.now(), 0)):
            raise FetchError("It was stopped.")
        self._asked_at = clock.now()
        if self.playlist.has_ended:
            return []
        try:
            new = self._new_entries(self._load())
            self._failures = 0
        except FetchError as error:
            self._failures += 1
            is_hopeless = error.lasting and not error.status
            if is_hopeless or clock.now() - self._grown_at > self.patience + target:
                raise
            return []
        if new:
            self._grown_at = clock.now()
        elif clock.now() - self._grown_at > max(3 * target, fetching.STALL_SECONDS):
            raise FetchError("The playlist has stopped growing.")
        return new

    def _load(self) -> Playlist:
        url = self._relocate() if self._failures % 2 else self._url
        with self._fetcher.get(url, seconds=FETCH_SECONDS) as reply:
            playlist = Playlist.parsed(reply.url, whole_text(reply.body))
        self._url = playlist.url
        return playlist

    def _new_entries(self, loaded: Playlist) -> list[PlaylistEntry]:
        known = self.playlist
        if self._has_restarted(loaded):
            self._files.forget()
            self.playlist = loaded
            self._behind = None
            return loaded.last(clock.now() - self._grown_at)
        if loaded.newest < known.newest:
            self._behind = self._behind or loaded
            return []
        self.playlist = loaded
        self._behind = None
        return [entry for entry in loaded.entries if entry.number > known.newest]

    def _has_restarted(self, loaded: Playlist) -> bool:
        """Return whether a loaded playlist shows that the encoder has restarted.

        An encoder that starts again counts from the beginning, often with the same names.
        """
        known = {entry.number: entry for entry in self.playlist.entries}
        if not loaded.entries or not known:
            return False
        newest, our_newest = loaded.entries[-1], self.playlist.entries[-1]
        if newest.number > our_newest.number:
            return False
        if newest.aired is not None and our_newest.aired is not None:
            return newest.aired > our_newest.aired + 1
        if any(
            not _is_same(entry, known[entry.number])
            for entry in loaded.entries
            if entry.number in known
        ):
            return True
        # A stale copy is soon followed by a fresh one, but a restarted sequence keeps counting up.
        first = self._behind
        has_gone_on = first is not None and first.newest < loaded.newest < self.playlist.newest
        return has_gone_on and loaded.entries[0].number <= 1 and self._is_overdue()

    def _is_overdue(self) -> bool:
        return clock.now() - self._grown_at > 2 * self.playlist.target_seconds


def _is_same(one: PlaylistEntry, other: PlaylistEntry) -> bool:
    """Return whether two entries are one segment.

    Their addresses are not compared, as each load may sign them anew.
    """
    if one.aired is not None and other.aired is not None and abs(one.aired - other.aired) > 1:
        return False
    return one.number == other.number and abs(one.seconds - other.seconds) < 0.002
