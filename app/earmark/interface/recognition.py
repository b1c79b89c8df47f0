"""The methods that name the songs in a clip, a recording or a live stream."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Generator, Iterable
from typing import Unpack

from earmark.audio.source import AudioSource
from earmark.models.matches import (
    DEFAULT_MIN_CONFIDENCE,
    MAX_CHANGE,
    PASS_COUNT,
    Identification,
    SearchOptions,
)
from earmark.models.scans import (
    DEFAULT_SCAN_CONFIDENCE,
    ListenEvent,
    ListenOptions,
    LogFields,
    LoggedScanOptions,
    PcmFormat,
    Scan,
    ScanEvent,
)
from earmark.support.near_misses import unknown_names


class RecognitionMethods(ABC):
    def identify(
        self,
        audio: AudioSource,
        *,
        min_confidence: float = DEFAULT_MIN_CONFIDENCE,
        passes: int = PASS_COUNT,
        max_change: float = MAX_CHANGE,
        audio_track: int | None = None,
    ) -> Identification:
        """Name the song in a clip. An unknown clip is no error: its `match` is None.

        Args:
            audio: The clip, as a path, bytes or a binary file.
            min_confidence: What a match must reach, from 0 to 1. About `1 - min_confidence` of
                unknown clips get a match all the same.
            passes: How hard to search. Pass 1 finds clean clips, pass 2 noisy ones, and pass 3
                those of another speed or pitch.
            max_change: The largest change of speed, tempo or pitch to search: 0.1 is 10%.
            audio_track: Which of the file's sound tracks to read, from 1. By default, the main one.
        """
        options = SearchOptions.of(
            min_confidence=min_confidence,
            passes=passes,
            max_change=max_change,
            audio_track=audio_track,
        )
        return self._identify(audio, options)

    def scan(
        self,
        audio: AudioSource,
        *,
        min_confidence: float = DEFAULT_SCAN_CONFIDENCE,
        max_change: float = MAX_CHANGE,
        audio_track: int | None = None,
        **where: Unpack[LogFields],
    ) -> Scan:
        """Find every play of every stored song in a recording of any length.

        Args:
            audio: The recording, as a path, bytes or a binary file.
            min_confidence: What a song must reach in some 12 s of the audio, from 0 to 1.
            max_change: The largest change of speed, tempo or pitch to search: 0.1 is 10%.
            audio_track: Which of the file's sound tracks to read, from 1. By default, the main one.
            **where: `stream_id` and `started_at`, to log the plays as that stream's too.
                `started_at` is when the recording's first sample aired.
        """
        events = self.scan_events(
            audio,
            min_confidence=min_confidence,
            max_change=max_change,
            audio_track=audio_track,
            **where,
        )
        (result,) = (event.result for event in events if event.event == "done")
        return result

    def scan_events(
        self,
        audio: AudioSource,
        *,
        min_confidence: float = DEFAULT_SCAN_CONFIDENCE,
        max_change: float = MAX_CHANGE,
        audio_track: int | None = None,
        **where: Unpack[LogFields],
    ) -> Generator[ScanEvent]:
        """Scan as `scan` does, and yield `progress` and `segment` events and then `done`.

        Close the generator to stop the work.
        """
        for name in unknown_names(where, LoggedScanOptions.names()):
            warnings.warn(f"A scan has no option {name}, so it is ignored.", stacklevel=2)
        options = LoggedScanOptions.of(
            min_confidence=min_confidence, max_change=max_change, audio_track=audio_track, **where
        )
        yield from self._scan_events(audio, options)

    def listen(
        self,
        pieces: Iterable[bytes],
        *,
        format: PcmFormat | None = None,
        rate: int | None = None,
        channels: int = 1,
        min_confidence: float = DEFAULT_SCAN_CONFIDENCE,
        max_change: float = MAX_CHANGE,
        audio_track: int | None = None,
    ) -> Generator[ListenEvent]:
        """Follow a live stream, and yield `match` once a song is known and `end` when it stops.

        A match that later audio disproves gets `withdrawn` in place of `end`.

        Args:
            pieces: A container's consecutive bytes, or raw samples if `format` is given.
            format: How raw samples are coded: `s16le` or `f32le`.
            rate: The rate of raw samples, in hertz.
            channels: How many channels are interleaved in raw samples.
            min_confidence: What a song must reach in some 12 s of the audio, from 0 to 1.
            max_change: The largest change of speed, tempo or pitch to search: 0.1 is 10%.
            audio_track: Which of a container's sound tracks to read, from 1.
        """
        options = ListenOptions.of(
            format=format,
            rate=rate,
            channels=channels,
            min_confidence=min_confidence,
            max_change=max_change,
            audio_track=audio_track,
        )
        yield from self._listen(pieces, options)

    def ready(self) -> None:
        """Make sure that the next search is quick: the index is current, and the code compiled."""
        self._ready()

    @abstractmethod
    def _identify(self, audio: AudioSource, options: SearchOptions) -> Identification: ...

    @abstractmethod
    def _scan_events(
        self, audio: AudioSource, options: LoggedScanOptions
    ) -> Generator[ScanEvent]: ...

    @abstractmethod
    def _listen(
        self, pieces: Iterable[bytes], options: ListenOptions
    ) -> Generator[ListenEvent]: ...

    @abstractmethod
    def _ready(self) -> None: ...
