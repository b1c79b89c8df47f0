"""A station's address to timed audio, through playlists, stalls and drops."""

import math
import zlib
from collections import deque
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from http.client import HTTPResponse
from itertools import chain
from typing import NamedTuple

import numpy as np

from earmark.audio.pool import DecoderPool
from earmark.audio.source import open_source
from earmark.engine.resources import live_blocks
from earmark.errors import AudioError, EarmarkError
from earmark.fingerprint.parameters import DEFAULT
from earmark.models.scans import ListenOptions
from earmark.monitoring import hls, playlists
from earmark.monitoring.air_clock import AirClock
from earmark.monitoring.fetching import Fetcher, FetchError, joined
from earmark.support import clock
from earmark.support.arrays import Floats

RATE = DEFAULT.sample_rate
FIRST_WAIT_SECONDS = 1.0
# After a connection that lasted this long, the next is tried soon.
_STEADY_SECONDS = 10
_PIECE_BYTES = 1 << 16
_MAX_DEPTH, _MAX_ADDRESSES, _PLAYLIST_SECONDS = 4, 16, 30
_MAX_SEGMENT_HOURS, _MAX_BAD_SEGMENTS, _KNOWN_SEGMENTS = 0.2, 3, 4096
# A monitor goes back further, to hear what a drop or a takeover has made it miss.
_BACK_SECONDS, _MONITORED_BACK_SECONDS = 10, 60
# Some servers declare a huge length for a live stream.
_MAX_FILE_BYTES = 256 << 20


class Sound(NamedTuple):
    samples: Floats
    start_seconds: float
    """Within its connection."""
    air_clock: AirClock
    """Each connection has its own."""


class Drop(NamedTuple):
    error: EarmarkError
    wait_seconds: float


class _Block(NamedTuple):
    """The moments are those of its end."""

    samples: Floats
    arrived: float
    aired: float | None = None


@dataclass
class Radio:
    url: str
    fetcher: Fetcher
    decoders: DecoderPool
    options: ListenOptions
    is_monitored: bool
    """Then it must be live, or have a clock; it never ends; and it is tried again sooner."""
    heard_until: float = 0
    """Without a clock, no audio from before this Unix time is fetched."""
    # A playlist that is loaded again, or comes from a cache, offers the same segments again.
    _taken: deque[tuple[int, int]] = field(default_factory=lambda: deque(maxlen=_KNOWN_SEGMENTS))

    def tune_in(self) -> Generator[Sound | Drop]:
        """It ends with a whole file, or once the fetcher is stopped."""
        wait, longest_wait = FIRST_WAIT_SECONDS, 15 if self.is_monitored else 60
        while not self.fetcher.stopped.is_set():
            began, air_clock, position = clock.monotonic(), AirClock(), 0.0
            self._addresses_left = _MAX_ADDRESSES
            try:
                with closing(self._blocks(self.url, _MAX_DEPTH)) as blocks:
                    for samples, arrived, aired in (x for x in blocks if len(x.samples)):
                        start, position = position, position + len(samples) / RATE
                        air_clock.note(position, arrived, aired)
                        self.heard_until = arrived
                        yield Sound(samples, start, air_clock)
                if not self.is_monitored:
                    return
                raise FetchError("The stream has ended.")
            except (FetchError, AudioError) as error:
                if position and clock.monotonic() - began > _STEADY_SECONDS:
                    wait = FIRST_WAIT_SECONDS
                yield Drop(error, wait)
            clock.wait(self.fetcher.stopped, wait)
            wait = min(2 * wait, longest_wait)

    def _blocks(self, url: str, depth: int) -> Generator[_Block]:
        self._addresses_left -= 1
        if depth < 0 or self._addresses_left < 0:
            raise FetchError("The playlists lead only to more playlists.", lasting=True)
        with self.fetcher.get(url, seconds=_PLAYLIST_SECONDS) as reply:
            url, length, front = reply.url, reply.body.length, playlists.front_of(reply.body)
            if self.options.format or not playlists.is_text(front):
                reply.take_your_time()
                yield from self._from_stream(reply.body, front, length)
                return
            text = playlists.whole_text(reply.body, front)
        if playlists.has_segments(text):
            yield from self._from_segments(hls.Playlist(self.fetcher, url, text))
        else:
            yield from self._from_first_that_works(url, playlists.entries(text), depth - 1)

    def _from_first_that_works(self, base: str, entries: list[str], depth: int) -> Iterator[_Block]:
        failures = []
        for entry in entries:
            try:
                blocks = self._blocks(joined(base, entry), depth)
                first = next(blocks, None)
            except (FetchError, AudioError) as error:
                failures.append(error)
                continue
            with closing(blocks):
                yield from chain([first] if first else [], blocks)
            return
        raise failures[0]

    def _from_stream(
        self, body: HTTPResponse, front: bytes, length: int | None
    ) -> Iterator[_Block]:
        if self.is_monitored and length is not None and length < _MAX_FILE_BYTES:
            raise FetchError("The address is a file, not a live stream. Scan it.", lasting=True)
        if not front:
            raise FetchError("The server sent nothing.")
        block = RATE // 2 if self.is_monitored else 1  # Each message costs time.
        pieces = chain([front], iter(lambda: body.read1(_PIECE_BYTES), b""))
        with closing(live_blocks(self.decoders, pieces, self.options, RATE, block)) as blocks:
            yield from (_Block(samples, clock.now()) for samples in blocks)
        if body.length != 0:
            raise FetchError("The stream stopped.")

    def _from_segments(self, playlist: hls.Playlist) -> Iterator[_Block]:
        """Each is decoded by itself, so that formats and timestamps may change between any two."""
        if self.is_monitored and playlist.has_ended and not playlist.is_timed:
            raise FetchError("The playlist has ended, so it is no live stream.", lasting=True)
        failures, back_seconds = 0, float(_BACK_SECONDS)
        if self.is_monitored:
            playlist.wait_until_it_grows()
            missed = math.inf if playlist.is_timed else clock.now() - self.heard_until
            back_seconds = min(missed, _MONITORED_BACK_SECONDS)
        for segment in playlist.segments(back_seconds):
            if (mark := (segment.number, zlib.crc32(segment.data))) in self._taken:
                continue
            self._taken.append(mark)
            try:
                samples, failures = self._decoded(segment.data), 0
            except AudioError:
                if (failures := failures + 1) == _MAX_BAD_SEGMENTS or playlist.has_ended:
                    raise
                continue
            end = segment.aired and segment.aired + len(samples) / RATE
            yield _Block(samples, segment.appeared, end)

    def _decoded(self, data: bytes) -> Floats:
        track = self.options.audio_track
        with (
            open_source(data) as source,
            self.decoders.recording(source, RATE, _MAX_SEGMENT_HOURS, track) as recording,
        ):
            return np.concatenate([np.empty(0, np.float32), *recording])
