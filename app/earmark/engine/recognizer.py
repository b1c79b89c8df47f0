"""Recognises songs in clips, recordings and streams, and turns the findings into API records."""

import math
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import NamedTuple, TypeVar

from earmark.audio.recording import Recording
from earmark.errors import EarmarkError
from earmark.fingerprint.parameters import Parameters
from earmark.matching.clip import Clip
from earmark.matching.differences import differences_in_clip
from earmark.matching.hits import NO_HITS, Explanation, shared_hashes
from earmark.matching.parameters import CLIP
from earmark.matching.search import Finding, search
from earmark.matching.speeds import reported_ratios
from earmark.matching.vote import Searchable
from earmark.models.differences import EDGE_SECONDS, only_at_the_edges, song_ranges
from earmark.models.matches import Identification, Match, Reason, SearchOptions
from earmark.models.scans import (
    EndEvent,
    ListenEvent,
    MatchEvent,
    ProgressEvent,
    Scan,
    ScanDoneEvent,
    ScanEvent,
    ScanOptions,
    Segment,
    SegmentEvent,
    WithdrawnEvent,
)
from earmark.models.songs import Song
from earmark.scanning.parameters import LISTENER, MONITOR, PLAYS
from earmark.scanning.play import TrackedPlay
from earmark.scanning.scanner import Event, Scanner
from earmark.scanning.windows import WindowSearch
from earmark.store.songs import SongStore
from earmark.support.arrays import Floats
from earmark.support.intervals import Interval

Item = TypeVar("Item")


class StreamUpdate(NamedTuple):
    """What one window of a stream has shown."""

    seconds: float
    playing: list[Segment]
    over: list[Segment]
    withdrawn: list[Segment]
    is_last: bool


class Recognizer:
    """Identifies, scans and listens to audio against one collection.

    Songs are read from the database after each search, so one that was removed meanwhile drops out.
    """

    def __init__(
        self, parameters: Parameters, songs: SongStore, catch_up: Callable[[], Searchable]
    ) -> None:
        self._parameters = parameters
        self._songs = songs
        self._catch_up = catch_up

    def identify(self, recording: Recording, options: SearchOptions, cores: int) -> Identification:
        clip = Clip.read(recording, self._parameters)
        index = self._catch_up()
        findings = search(clip, index, options, cores)
        songs = self._songs.get_many([found.song_id for found in findings]) if findings else {}
        matches = [
            self._judged(found, songs[found.song_id], clip)
            for found in findings
            if found.song_id in songs
        ]
        if recording.duration_seconds > CLIP.max_seconds:
            recording.warnings.append(
                f"Only the first {CLIP.max_seconds} s were searched. Scan it."
            )
        return Identification(
            match=matches[0] if matches else None,
            alternatives=matches[1:],
            duration_seconds=recording.duration_seconds,
            reason=None if matches else _why_no_match(recording, clip, index),
            warnings=recording.warnings,
        )

    def explain(self, recording: Recording, song_id: int | None) -> Explanation:
        """Return the hashes that a clip shares with a song, by default the nearest to matching."""
        clip = Clip.read(recording, self._parameters)
        index = self._catch_up()
        sure = search(clip, index, SearchOptions())
        if song_id is None:
            nearest = sure or search(clip, index, SearchOptions(min_confidence=0))
            song_id = nearest[0].song_id if nearest else None
        seconds = self._parameters.seconds(clip.frames)
        if song_id is None:
            return Explanation(None, None, NO_HITS, seconds)
        song = self._songs.get(song_id)
        match = next(
            (self._judged(found, song, clip) for found in sure if found.song_id == song_id), None
        )
        speed = (match.tempo_ratio, match.pitch_ratio) if match else (1, 1)
        hits = shared_hashes(clip, self._songs.hashes(song_id), *speed)
        return Explanation(song, match, hits, seconds)

    def scan(
        self,
        recording: Recording,
        blocks: Iterable[Floats],
        options: ScanOptions,
        cores: int,
        outdone: list[Segment],
    ) -> Generator[ScanEvent]:
        """Yield a scan's events: progress, each segment as it ends, and last the whole result.

        `blocks` are the samples of `recording`. A segment that another song explains better is
        appended to `outdone` instead.
        """
        scanner = Scanner(PLAYS.scan_gap_seconds, options.min_confidence)
        segments = list[Segment]()

        def found(events: Iterable[Event]) -> Iterator[SegmentEvent]:
            for kind, play, rivals in (event for event in events if event.kind != "begun"):
                for song in self._songs.get_many([play.song_id]).values():
                    segment = self._segment(play, song, recording.duration_seconds, rivals)
                    (segments if kind == "over" else outdone).append(segment)
                    if kind == "over":
                        yield SegmentEvent(segment=segment)

        fraction = 0.0
        for window in self._search(options).of_recording(blocks, cores):
            yield from found(scanner.feed(window))
            seconds = self._parameters.seconds(scanner.frames)
            fraction = max(fraction, recording.fraction * seconds / recording.duration_seconds)
            yield ProgressEvent(seconds=seconds, fraction=round(min(fraction, 1), 4))
        yield from found(scanner.finish())
        segments.sort(key=lambda segment: segment.start_seconds)
        scan = Scan(
            segments=segments,
            duration_seconds=recording.duration_seconds,
            warnings=recording.warnings,
        )
        yield ScanDoneEvent(**dict(scan))

    def listen(self, blocks: Iterable[Floats], options: ScanOptions) -> Generator[ListenEvent]:
        """Yield an event whenever a song begins, ends or is withdrawn in a live stream."""
        scanner = Scanner(PLAYS.live_gap_seconds, options.min_confidence)

        def events() -> Iterator[Event]:
            failures: list[EarmarkError] = []
            audio = _until_it_fails(blocks, failures)
            search = self._search(options)
            windows = search.of_live_stream(audio, LISTENER, scanner)
            for window in _until_it_fails(windows, failures):
                yield from scanner.feed(window)
            yield from scanner.finish()
            if failures:  # This is raised last, so that what was playing gets its end event.
                raise failures[0]

        # Songs are held from match to end, so that one which is removed as it plays still ends.
        playing: dict[int, Song] = {}
        for kind, play, rivals in events():
            now = self._parameters.seconds(scanner.frames)
            if kind == "begun":
                for song in self._songs.get_many([play.song_id]).values():
                    playing[song.id] = song
                    finding = play.hypothesis.finding._replace(confidence=play.confidence)
                    match = self._match(finding, song, frames_later=-play.hypothesis.found_at)
                    yield MatchEvent(seconds=now, match=match)
            elif ended := playing.pop(play.song_id, None):
                event = EndEvent if kind == "over" else WithdrawnEvent
                yield event(seconds=now, segment=self._segment(play, ended, now, rivals))

    def watch(
        self,
        blocks: Iterable[Floats],
        turn: Callable[[], AbstractContextManager[object]] = nullcontext,
        is_behind: Callable[[], bool] = lambda: False,
    ) -> Iterator[StreamUpdate]:
        """Yield what is playing and what has ended after each window of a monitored stream.

        Unlike `listen`, this searches at a monitor's pace, and lets a play outlast as long a gap,
        such as talk, as a scan does.
        """
        options = ScanOptions()
        scanner = Scanner(PLAYS.scan_gap_seconds, options.min_confidence)
        songs = dict[int, Song]()

        def update(events: Iterable[Event], *, is_last: bool) -> StreamUpdate:
            ended: dict[str, list[Segment]] = {"over": [], "withdrawn": []}
            for kind, play, rivals in events:
                if kind == "begun":
                    songs.update(self._songs.get_many([play.song_id]))
                elif song := songs.pop(play.song_id, None):
                    ended[kind].append(self._segment(play, song, math.inf, rivals))
            plays = (play for play in scanner.playing if play.song_id in songs)
            playing = [self._segment(play, songs[play.song_id], math.inf, ()) for play in plays]
            seconds = self._parameters.seconds(scanner.frames)
            return StreamUpdate(seconds, playing, **ended, is_last=is_last)

        search = self._search(options)
        windows = search.of_live_stream(blocks, MONITOR, scanner, turn, is_behind)
        for events in map(scanner.feed, windows):
            yield update(events, is_last=False)
        yield update(scanner.finish(), is_last=True)

    def _search(self, options: ScanOptions) -> WindowSearch:
        return WindowSearch(self._parameters, self._catch_up, options)

    def _judged(self, finding: Finding, song: Song, clip: Clip) -> Match:
        """Return a finding as a match that also says whether the clip is an exact copy."""
        differences = differences_in_clip(
            clip, finding.alignment._replace(offset=finding.check.offset)
        )
        return self._match(finding, song).model_copy(update={"exact": not differences})

    def _match(self, finding: Finding, song: Song, frames_later: int = 0) -> Match:
        tempo, pitch = finding.alignment.tempo, finding.alignment.pitch
        offset = self._parameters.song_seconds(finding.check.offset + frames_later * tempo, tempo)
        return Match(
            song=song,
            offset_seconds=round(offset, 3) + 0.0,  # Adding zero turns -0.0 into 0.0.
            confidence=finding.confidence,
            score=round(finding.check.score, 2),
            fidelity=round(finding.check.fidelity, 3),
            votes=finding.votes,
            tempo_ratio=round(tempo, 3),
            pitch_ratio=round(pitch, 3),
        )

    def _segment(
        self, play: TrackedPlay, song: Song, limit: float, rivals: Sequence[int]
    ) -> Segment:
        """Return a play as a segment, which ends at most `limit` seconds into the recording."""
        seconds = self._parameters.seconds
        length = song.duration_seconds
        frame_seconds = self._parameters.frame_seconds
        edges = sorted(edge / frame_seconds for edge in (EDGE_SECONDS, length - EDGE_SECONDS))
        differences = song_ranges(
            Interval(seconds(start, length), seconds(stop, length))
            for start, stop in play.differences(edges)
        )
        tempo_ratio, pitch_ratio = reported_ratios(play.tempo, play.pitch)
        return Segment(
            song=song,
            start_seconds=seconds(play.start),
            end_seconds=seconds(play.stop, limit),
            song_start_seconds=seconds(play.song_start),
            song_end_seconds=seconds(play.song_stop, length),
            confidence=play.confidence,
            tempo_ratio=tempo_ratio,
            pitch_ratio=pitch_ratio,
            coverage=round(play.coverage(length / frame_seconds), 3),
            fidelity=round(play.fidelity, 3),
            rivals=list(rivals),
            differences=differences,
            exact=not rivals and only_at_the_edges(differences, length),
        )


def _why_no_match(recording: Recording, clip: Clip, index: Searchable) -> Reason:
    if recording.silent:
        return "silent"
    if clip.too_short:
        return "too_short"
    if not index.frames:
        return "empty_catalog"
    return "unknown"


def _until_it_fails(items: Iterable[Item], failures: list[EarmarkError]) -> Iterator[Item]:
    """Yield `items` until they raise an `EarmarkError`, which is appended to `failures`."""
    try:
        yield from items
    except EarmarkError as error:
        failures.append(error)
