"""Receiving timed audio from a station's address, through playlists, stalls and drops."""

import math
import zlib
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from http.client import HTTPResponse
from itertools import chain
from typing import NamedTuple

import numpy as np
import soxr

from earmark.audio.pool import DecoderPool
from earmark.audio.source import open_source
from earmark.engine.resources import live_blocks
from earmark.errors import AudioError, EarmarkError
from earmark.models.kept import KEPT_RATE
from earmark.models.scans import ListenOptions
from earmark.outbound.fetching import Fetcher, FetchError, joined
from earmark.radio.sources import hls, playlists
from earmark.radio.sources.air_clock import AirClock
from earmark.radio.sources.hls_playlist import Playlist
from earmark.radio.sources.pacing import RATE, Arrival, FallbackError, Opening, Pacer
from earmark.support import clock
from earmark.support.arrays import Floats

# The wait before reconnecting starts at this, and doubles with each failure.
FIRST_WAIT_SECONDS = 1.0
# After a connection that lasted this long, the next is tried soon.
_STEADY_SECONDS = 10
_PIECE_BYTES = 1 << 16
# Playlists may be nested this deep.
_MAX_DEPTH = 4
# One attempt to connect follows at most this many addresses, as playlists may list each other.
_MAX_ADDRESSES = 16
# A playlist must load within this time.
_PLAYLIST_SECONDS = 30
# An HLS segment is decoded into memory whole, so its length is bounded.
_MAX_SEGMENT_HOURS = 0.2
# This many undecodable segments in a row end the connection.
_MAX_BAD_SEGMENTS = 3
# This many segments are remembered, so that none is taken twice.
_KNOWN_SEGMENTS = 4096
# Listening to HLS starts this far before the playlist's end.
_BACK_SECONDS = 10
# A monitor goes back further, to hear what a drop or a takeover has made it miss.
_MONITORED_BACK_SECONDS = 60
# Only a shorter reply is taken for a file, as some servers declare a huge length for a live stream.
_MAX_FILE_BYTES = 256 << 20
# A stream that gives bytes and no audio is down after this long.
_NO_AUDIO_SECONDS = 30
# The end of one connection is recognised in the opening of the next by this many bytes.
_TAIL_BYTES = 512
# They are sought in this much of the next connection.
_OPENING_BYTES = 4 << 20


class Sound(NamedTuple):
    samples: Floats
    start_seconds: float
    """The position of the first sample in its connection's audio."""
    air_clock: AirClock
    """The connection's clock. Each connection has its own."""
    opening: Opening | None = None
    """The connection's opening, if that may have begun with a pre-roll."""
    to_keep: Floats | None = None
    """The same audio at `KEPT_RATE`, if the stream is kept."""


class Drop(NamedTuple):
    """The failure of a connection, and the wait before the next attempt."""

    error: EarmarkError
    wait_seconds: float


class _Overlap:
    """Looks for the last connection's final bytes early in this one, and keeps this one's."""

    def __init__(self, sought: bytes) -> None:
        self._sought = sought
        self._bytes_left = _OPENING_BYTES if sought else 0
        self.is_found = False
        self.tail = b""

    def look_in(self, piece: bytes) -> bytes:
        recent = self.tail + piece
        self.is_found |= self._bytes_left > 0 and self._sought in recent
        self.tail = recent[-_TAIL_BYTES:]
        self._bytes_left -= len(piece)
        return piece


@dataclass
class Station:
    url: str
    fetcher: Fetcher
    decoders: DecoderPool
    options: ListenOptions
    is_monitored: bool
    """A monitored station must be live or have a clock, never ends, and is tried again sooner."""
    heard_until: float = 0
    """If the stream has no clock, no audio from before this Unix time is fetched."""
    patience: float = _NO_AUDIO_SECONDS
    """The seconds for which the audio may stall with none of it lost."""
    notice: str | None = None
    is_kept: bool = False
    _stream_time_heard: float = 0
    _tail: bytes = b""
    _follows_a_fallback: bool = False
    # A playlist that is loaded again, or comes from a cache, offers the same segments again.
    _taken: deque[tuple[int, int]] = field(default_factory=lambda: deque(maxlen=_KNOWN_SEGMENTS))

    def tune_in(self) -> Generator[Sound | Drop]:
        """Yield audio and drops, reconnecting until a whole file ends or the fetcher is stopped."""
        wait = FIRST_WAIT_SECONDS
        longest_wait = 15 if self.is_monitored else 60
        while not self.fetcher.stopped.is_set():
            began = clock.monotonic()
            air_clock = AirClock()
            position = 0.0
            self._addresses_left = _MAX_ADDRESSES
            try:
                with closing(self._blocks(self.url, _MAX_DEPTH, lambda: self.url)) as blocks:
                    for samples, arrived, aired, opening, to_keep in filter(_has_sound, blocks):
                        start, position = position, position + len(samples) / RATE
                        air_clock.note(position, arrived, aired)
                        self.heard_until = arrived
                        yield Sound(samples, start, air_clock, opening, to_keep)
                if not self.is_monitored:
                    return
                raise FetchError("The stream has ended.")
            except (FetchError, AudioError) as error:
                self._follows_a_fallback = isinstance(error, FallbackError)
                if self._follows_a_fallback:  # It is reachable, and may be back at any moment.
                    wait = FIRST_WAIT_SECONDS
                if position and clock.monotonic() - began > _STEADY_SECONDS:
                    wait = FIRST_WAIT_SECONDS
                yield Drop(error, wait)
            clock.wait(self.fetcher.stopped, wait)
            wait = min(2 * wait, longest_wait)

    def _blocks(self, url: str, depth: int, relocate: Callable[[], str]) -> Generator[Arrival]:
        self._addresses_left -= 1
        if depth < 0 or self._addresses_left < 0:
            raise FetchError("The playlists lead only to more playlists.", lasting=True)
        with self.fetcher.get(url, seconds=_PLAYLIST_SECONDS) as reply:
            base = reply.url
            length = reply.body.length
            front = playlists.front_of(reply.body)
            if self.options.format or not playlists.is_text(front):
                reply.take_your_time()
                yield from self._from_stream(reply.body, front, length)
                return
            text = playlists.whole_text(reply.body, front)
        if playlists.has_segments(text):
            yield from self._from_segments(
                hls.Follower(self.fetcher, Playlist.parsed(base, text), relocate)
            )
        else:
            yield from self._from_first_that_works(url, base, playlists.entries(text), depth - 1)

    def _from_first_that_works(
        self, asked: str, base: str, entries: list[str], depth: int
    ) -> Iterator[Arrival]:
        failures = []
        for number, entry in enumerate(entries):
            try:
                blocks = self._blocks(
                    joined(base, entry), depth, partial(self._entry_of, asked, number)
                )
                first = next(blocks, None)
            except (FetchError, AudioError) as error:
                failures.append(error)
                continue
            with closing(blocks):
                yield from chain([first] if first else [], blocks)
            return
        raise failures[0]

    def _entry_of(self, url: str, number: int) -> str:
        """Load a playlist again, and return the current address of its entry `number`."""
        with self.fetcher.get(url, seconds=_PLAYLIST_SECONDS) as reply:
            entries = playlists.entries(playlists.whole_text(reply.body))
            return joined(reply.url, entries[min(number, len(entries) - 1)])

    def _from_stream(
        self, body: HTTPResponse, front: bytes, length: int | None
    ) -> Iterator[Arrival]:
        if self.is_monitored and length is not None and length < _MAX_FILE_BYTES:
            raise FetchError("The address is a file, not a live stream. Scan it.", lasting=True)
        if not front:
            raise FetchError("The server sent nothing.")
        self.patience = _NO_AUDIO_SECONDS
        self.notice = None
        pieces = chain([front], iter(lambda: body.read1(_PIECE_BYTES), b""))
        yield from self._aired(pieces) if self.is_monitored else self._decoded_live(pieces, 0)
        if body.length != 0:
            raise FetchError("The stream stopped.")

    def _aired(self, pieces: Iterator[bytes]) -> Iterator[Arrival]:
        """Decode a monitored stream, and yield its blocks once their pace shows them to be live.

        If the opening repeats the last connection's end, all that follows it was on the air.
        """
        heard_until = self.heard_until
        overlap = _Overlap(self._tail)
        pacer = Pacer(follows_a_fallback=self._follows_a_fallback)
        # Blocks last half a second, as each message from the decoder costs time.
        with closing(self._decoded_live(map(overlap.look_in, pieces), 0.5)) as blocks:
            try:
                for block in pacer.live(blocks):
                    if block.opening and block.opening.seconds and overlap.is_found:
                        block = block._replace(opening=block.opening._replace(air_from=heard_until))
                    yield block
            finally:  # The end of a pre-roll would be found again, and prove nothing.
                self._tail = overlap.tail if pacer.has_heard_the_air else b""

    def _decoded_live(self, pieces: Iterator[bytes], block_seconds: float) -> Generator[Arrival]:
        least = max(round(block_seconds * self._rate), 1)
        narrowed = soxr.ResampleStream(KEPT_RATE, RATE, 1).resample_chunk
        with closing(live_blocks(self.decoders, pieces, self.options, self._rate, least)) as blocks:
            for samples in blocks:
                if self.is_kept:
                    yield Arrival(narrowed(samples), clock.now(), to_keep=samples)
                else:
                    yield Arrival(samples, clock.now())

    def _from_segments(self, follower: hls.Follower) -> Iterator[Arrival]:
        """Yield a block for each HLS segment.

        Each is decoded by itself, so that formats and timestamps may change between any two.
        """
        playlist = follower.playlist
        if self.is_monitored and playlist.has_ended and (self.notice or not playlist.is_past):
            raise FetchError("The playlist has ended, so it is no live stream.", lasting=True)
        failures = 0
        back_seconds = float(_BACK_SECONDS)
        if self.is_monitored:
            follower.wait_until_it_grows()
            missed = math.inf if follower.playlist.is_timed else clock.now() - self.heard_until
            back_seconds = min(missed, _MONITORED_BACK_SECONDS)
        for entry, data in follower.segments(back_seconds, self._stream_time_heard):
            self.patience = _NO_AUDIO_SECONDS + follower.patience
            self.notice = follower.timing.notice
            self._stream_time_heard = 0 if entry.aired is None else entry.aired + entry.seconds
            if (mark := (entry.number, zlib.crc32(data))) in self._taken:
                continue
            self._taken.append(mark)
            try:
                block = self._decoded(data, entry.appeared)
                failures = 0
            except AudioError:
                if (failures := failures + 1) == _MAX_BAD_SEGMENTS or follower.playlist.has_ended:
                    raise
                continue
            aired = None if entry.aired is None else entry.aired + len(block.samples) / RATE
            yield block._replace(aired=aired)

    def _decoded(self, data: bytes, arrived: float) -> Arrival:
        track = self.options.audio_track
        with (
            open_source(data) as source,
            self.decoders.recording(source, self._rate, _MAX_SEGMENT_HOURS, track) as recording,
        ):
            samples = np.concatenate([np.empty(0, np.float32), *recording])
        if not self.is_kept:
            return Arrival(samples, arrived)
        return Arrival(soxr.resample(samples, KEPT_RATE, RATE), arrived, to_keep=samples)

    @property
    def _rate(self) -> int:
        return KEPT_RATE if self.is_kept else RATE


def _has_sound(block: Arrival) -> bool:
    return len(block.samples) > 0
