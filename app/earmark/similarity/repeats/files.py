"""What repeats in some files. It needs no catalogue."""

import threading
from collections.abc import Generator, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing, contextmanager
from itertools import takewhile

from earmark.audio.naming import Recordings, named
from earmark.audio.pool import DecoderPool
from earmark.audio.recording import Parts, Recording
from earmark.audio.source import AudioSource, open_source
from earmark.engine.resources import decoders_for
from earmark.errors import AudioError, EarmarkError, InternalError, InvalidInputError
from earmark.fingerprint.parameters import DEFAULT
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
from earmark.similarity.repeats.recordings import PIECE_FRAMES, Indexed, RecordingSearch, indexed
from earmark.similarity.repeats.timeline import FRAME_SECONDS, recording_at, seconds_at
from earmark.support.host import find_writable_folders, refuse_windows
from earmark.support.text import storable

_READING_SHARE, _PROGRESS_SECONDS = 0.8, 0.5
_CLIP_RATE = 44_100


def repeats(
    recordings: Recordings,
    *,
    min_seconds: float = MIN_REPEAT_SECONDS,
    audio_track: int | None = None,
) -> Repeats:
    """The adverts, jingles, intros and songs that recur in files or folders."""
    options = RepeatOptions.of(min_seconds=min_seconds, audio_track=audio_track)
    with file_search(named(recordings), options) as search:
        (result,) = (event.result for event in search.events() if event.event == "done")
    return result


@contextmanager
def file_search(
    sources: Mapping[str, AudioSource], options: RepeatOptions
) -> Iterator["FileSearch"]:
    """With decoders of its own."""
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
        self._decoders, self._settings, self._options = decoders, settings, options
        self._sources, self._names = sources, list(sources)
        self._recordings, self._failures = dict[int, Recording](), dict[int, EarmarkError]()
        self._stopped = threading.Event()

    def events(self) -> Generator[RepeatEvent]:
        """`progress`, and then `done`. If no file can be read, the first one's error is raised."""
        comparison = yield from self._read_all()
        reported = 0.0
        for share in comparison.search():
            if share > reported + 0.002:
                reported = share
                yield self._progress(_READING_SHARE + (1 - _READING_SHARE) * share)
        items, copies = comparison.result(self._options.min_seconds)
        items.sort(key=lambda x: (-len(x.occurrences), x.occurrences[0].stretch.start))
        yield RepeatsDoneEvent(
            items=[self._repeat(number, item) for number, item in enumerate(items, 1)],
            files=[
                SearchedFile(
                    file=self._names[number],
                    duration_seconds=x.duration_seconds,
                    warnings=x.warnings,
                )
                for number, x in sorted(self._recordings.items())
                if number not in self._failures
            ],
            copies=[[self._names[number] for number in group] for group in copies],
            failures=[
                FailedFile(file=self._names[number], code=x.code, detail=storable(str(x)))
                for number, x in sorted(self._failures.items())
            ],
        )

    def clips(self, items: list[Repeat]) -> Iterator[tuple[Repeat, bytes]]:
        """Each item's longest occurrence, as a WAV file. No file is decoded twice."""
        from earmark.audio.sndfile import as_wav

        longest = [
            (max(item.occurrences, key=lambda x: round(x.end_seconds - x.start_seconds, 1)), item)
            for item in items
        ]
        longest.sort(key=lambda pair: pair[0].start_seconds)
        for name in dict.fromkeys(x.file for x, _ in longest):
            with self._opened(name, _CLIP_RATE) as recording:
                parts = Parts(recording, _CLIP_RATE)
                for x, item in (pair for pair in longest if pair[0].file == name):
                    yield item, as_wav(parts.between(x.start_seconds, x.end_seconds), _CLIP_RATE)

    def _read_all(self) -> Generator[ProgressEvent, None, RecordingSearch]:
        pool = ThreadPoolExecutor(self._settings.cores)
        try:
            jobs = [pool.submit(self._read, number) for number in range(len(self._names))]
            while wait(jobs, _PROGRESS_SECONDS).not_done:
                # Only once there is audio, so that a request with none gets an error's status.
                if read := sum(x.fraction for x in list(self._recordings.values())):
                    yield self._progress(_READING_SHARE * read / len(jobs))
        finally:
            self._stopped.set()
            pool.shutdown(cancel_futures=True)
        if len(self._failures) == len(jobs):
            raise type(self._failures[0])(f"{self._names[0]}: {self._failures[0]}")
        yield self._progress(_READING_SHARE)
        return RecordingSearch(found for job in jobs if (found := job.result()))

    def _read(self, number: int) -> Indexed | None:
        try:
            with self._opened(self._names[number], DEFAULT.sample_rate) as recording:
                self._recordings[number] = recording
                blocks = takewhile(lambda _: not self._stopped.is_set(), recording)
                return indexed(number, fingerprint(blocks, DEFAULT, PIECE_FRAMES))
        except (AudioError, InternalError, InvalidInputError) as error:
            self._failures[number] = error
            return None

    @contextmanager
    def _opened(self, name: str, rate: int) -> Iterator[Recording]:
        hours, track = self._settings.max_scan_hours, self._options.audio_track
        with (
            open_source(self._sources[name]) as data,
            self._decoders.recording(data, rate, hours, track) as recording,
        ):
            yield recording

    def _progress(self, fraction: float) -> ProgressEvent:
        seconds = sum(x.duration_seconds for x in list(self._recordings.values()))
        return ProgressEvent(seconds=round(seconds, 3), fraction=round(fraction, 4))

    def _repeat(self, number: int, item: Item) -> Repeat:
        occurrences = []
        for stretch, _ in item.occurrences:
            own = recording_at(stretch.start)
            end = min(seconds_at(stretch.stop), self._recordings[own].duration_seconds)
            start = seconds_at(stretch.start)
            occurrences.append(
                Occurrence(file=self._names[own], start_seconds=start, end_seconds=end)
            )
        seconds = round(item.frames * FRAME_SECONDS, 3)
        return Repeat(id=number, duration_seconds=seconds, occurrences=occurrences)
