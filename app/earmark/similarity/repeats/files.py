"""What repeats in some files. It needs no catalogue."""

import threading
from collections import defaultdict
from collections.abc import Generator, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing, contextmanager
from contextvars import copy_context
from itertools import takewhile

from earmark.audio.naming import Recordings, named
from earmark.audio.pool import DecoderPool
from earmark.audio.recording import Parts, Recording
from earmark.audio.source import AudioSource, open_source
from earmark.engine.resources import decoders_for
from earmark.errors import AudioError, EarmarkError, InternalError, InvalidInputError
from earmark.fingerprint.parameters import DEFAULT, FRAME_SECONDS
from earmark.fingerprint.stream import fingerprint
from earmark.models.repeats import (
    MIN_REPEAT_SECONDS,
    FailedFile,
    Occurrence,
    Repeat,
    RepeatEvent,
    RepeatOptions,
    Repeats,
    RepeatsDoneEvent,
    SearchedFile,
)
from earmark.models.scans import ProgressEvent
from earmark.settings import Settings, load_settings
from earmark.similarity.repeats.items import Item
from earmark.similarity.repeats.recordings import (
    CHUNK_FRAMES,
    IndexedRecording,
    RecordingSearch,
    indexed,
)
from earmark.similarity.repeats.timeline import recording_at, seconds_at
from earmark.support.abandoning import stop_if_abandoned
from earmark.support.host import find_writable_folders, refuse_windows
from earmark.support.text import storable

# About this share of the time goes into decoding and fingerprinting, and the rest into the search.
_READING_SHARE = 0.8
# Progress is told this often while reading, and after each such share of the search.
_PROGRESS_SECONDS = 0.5
_PROGRESS_SHARE = 0.002
_CLIP_RATE = 44_100


def repeats(
    recordings: Recordings,
    *,
    min_seconds: float = MIN_REPEAT_SECONDS,
    audio_track: int | None = None,
) -> Repeats:
    """Return the adverts, jingles, intros and songs that recur. It needs no catalogue.

    Args:
        recordings: Paths of files or folders, or a dictionary of audio by its name.
        min_seconds: The shortest item to list, from 1.5 to 900.
        audio_track: Which of each file's sound tracks to read, from 1. By default, its main one.
    """
    options = RepeatOptions.of(min_seconds=min_seconds, audio_track=audio_track)
    with file_search(named(recordings), options) as search:
        (result,) = (event.result for event in search.events() if event.event == "done")
    return result


@contextmanager
def file_search(
    sources: Mapping[str, AudioSource], options: RepeatOptions
) -> Iterator["FileSearch"]:
    """Open a search that has decoders of its own, and so needs no catalogue."""
    refuse_windows()
    find_writable_folders(None)
    settings = load_settings()
    with closing(decoders_for(settings)) as decoders:
        yield FileSearch(decoders, settings, sources, options)


class FileSearch:
    def __init__(
        self,
        decoders: DecoderPool,
        settings: Settings,
        sources: Mapping[str, AudioSource],
        options: RepeatOptions,
    ) -> None:
        self._decoders = decoders
        self._settings = settings
        self._options = options
        self._sources = sources
        self._names = list(sources)
        """A file's place in this list is its number, here and on the timeline."""
        self._recordings: dict[int, Recording] = {}
        self._failures: dict[int, EarmarkError] = {}
        self._stopped = threading.Event()

    def events(self) -> Generator[RepeatEvent]:
        """Yield `progress` and then `done`. If no file can be read, raise the first one's error."""
        search = yield from self._read_all()
        reported = 0.0
        for share in search.search():
            stop_if_abandoned()
            if share > reported + _PROGRESS_SHARE:
                reported = share
                yield self._progress(_READING_SHARE + (1 - _READING_SHARE) * share)
        items, copies = search.result(self._options.min_seconds)
        items.sort(key=lambda item: (-len(item.occurrences), item.occurrences[0].stretch.start))
        yield RepeatsDoneEvent(
            items=[self._repeat(number, item) for number, item in enumerate(items, 1)],
            files=[
                SearchedFile(
                    file=self._names[number],
                    duration_seconds=recording.duration_seconds,
                    warnings=recording.warnings,
                )
                for number, recording in sorted(self._recordings.items())
                if number not in self._failures
            ],
            copies=[[self._names[number] for number in group] for group in copies],
            failures=[
                FailedFile(file=self._names[number], code=error.code, detail=storable(str(error)))
                for number, error in sorted(self._failures.items())
            ],
        )

    def clips(self, items: list[Repeat]) -> Iterator[tuple[Repeat, bytes]]:
        """Yield each item with its longest occurrence as a WAV file. No file is decoded twice."""
        from earmark.audio.sndfile import as_wav

        def rough_length(occurrence: Occurrence) -> float:
            return round(occurrence.end_seconds - occurrence.start_seconds, 1)

        longest = [(max(item.occurrences, key=rough_length), item) for item in items]
        by_file = defaultdict[str, list[tuple[Occurrence, Repeat]]](list)
        for occurrence, item in sorted(longest, key=lambda pair: pair[0].start_seconds):
            by_file[occurrence.file].append((occurrence, item))
        for name, wanted in by_file.items():
            with self._opened(name, _CLIP_RATE) as recording:
                parts = Parts(recording, _CLIP_RATE)
                for occurrence, item in wanted:
                    part = parts.between(occurrence.start_seconds, occurrence.end_seconds)
                    yield item, as_wav(part, _CLIP_RATE)

    def _read_all(self) -> Generator[ProgressEvent, None, RecordingSearch]:
        pool = ThreadPoolExecutor(self._settings.cores)
        try:
            jobs = [
                pool.submit(copy_context().run, self._read, number)
                for number in range(len(self._names))
            ]
            while wait(jobs, _PROGRESS_SECONDS).not_done:
                # Only once there is audio, so that a request with none gets an error's status.
                if read := sum(each.fraction for each in list(self._recordings.values())):
                    yield self._progress(_READING_SHARE * read / len(jobs))
        finally:
            self._stopped.set()
            pool.shutdown(cancel_futures=True)
        if len(self._failures) == len(jobs):
            raise type(self._failures[0])(f"{self._names[0]}: {self._failures[0]}")
        yield self._progress(_READING_SHARE)
        return RecordingSearch(found for job in jobs if (found := job.result()))

    def _read(self, number: int) -> IndexedRecording | None:
        try:
            with self._opened(self._names[number], DEFAULT.sample_rate) as recording:
                self._recordings[number] = recording
                blocks = takewhile(lambda _: not self._stopped.is_set(), recording)
                return indexed(number, fingerprint(blocks, DEFAULT, CHUNK_FRAMES))
        except (AudioError, InternalError, InvalidInputError) as error:
            self._failures[number] = error
            return None

    @contextmanager
    def _opened(self, name: str, rate: int) -> Iterator[Recording]:
        hours = self._settings.max_scan_hours
        track = self._options.audio_track
        with (
            open_source(self._sources[name]) as data,
            self._decoders.recording(data, rate, hours, track) as recording,
        ):
            yield recording

    def _progress(self, fraction: float) -> ProgressEvent:
        seconds = sum(each.duration_seconds for each in list(self._recordings.values()))
        return ProgressEvent(seconds=round(seconds, 3), fraction=round(fraction, 4))

    def _repeat(self, number: int, item: Item) -> Repeat:
        occurrences = []
        for stretch, _ in item.occurrences:
            file_number = recording_at(stretch.start)
            end = min(seconds_at(stretch.stop), self._recordings[file_number].duration_seconds)
            start = seconds_at(stretch.start)
            occurrences.append(
                Occurrence(file=self._names[file_number], start_seconds=start, end_seconds=end)
            )
        seconds = round(item.frames * FRAME_SECONDS, 3)
        return Repeat(id=number, duration_seconds=seconds, occurrences=occurrences)
