"""The one object that the API, the command line and library users hold."""

import os
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import asdict
from functools import partial
from itertools import repeat
from typing import TYPE_CHECKING, Any, Self, Unpack

from earmark.audio.source import AudioSource, file_name
from earmark.backup import transfer
from earmark.backup.check import check
from earmark.catalog.collections import Collections
from earmark.catalog.files import Files
from earmark.catalog.keys import Keys
from earmark.catalog.repeats import RepeatFinder
from earmark.catalog.streams import Streams
from earmark.catalog.webhooks import Webhooks
from earmark.engine.adding import Adder
from earmark.engine.recognizer import Recognizer
from earmark.engine.resources import live_blocks
from earmark.engine.runtime import Runtime
from earmark.models.analysis import Analysis, AnalysisOptions, NoteOptions, Notes
from earmark.models.base import DEFAULT_PAGE_SIZE
from earmark.models.collections import DEFAULT_COLLECTION, checked_name
from earmark.models.comparisons import Comparison
from earmark.models.covers import CoverEvent, Covers
from earmark.models.duplicates import (
    DuplicateEvent,
    DuplicateGroups,
    DuplicateOptions,
    Duplicates,
    GroupOptions,
)
from earmark.models.maintenance import CheckReport, ImportReport, Stats
from earmark.models.matches import (
    DEFAULT_MIN_CONFIDENCE,
    MAX_CHANGE,
    PASS_COUNT,
    Identification,
    SearchOptions,
)
from earmark.models.plots import PlotRequest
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
from earmark.models.songs import HashRow, Song, SongFields, SongOrder, SongPage, SongQuery
from earmark.radio.log.backfill import Backfill
from earmark.radio.log.handle import Airplay
from earmark.scanning.warmup import warm_up
from earmark.settings import CallerSettings, Preset, Settings, load_settings
from earmark.similarity.duplicates.finder import DuplicateFinder
from earmark.similarity.duplicates.recordings import compare_with
from earmark.store.tables import DEFAULT_COLLECTION_ID
from earmark.support.export_files import ExportFile, open_export, save_export

if TYPE_CHECKING:
    from earmark.similarity.covers.finder import CoverFinder


class Catalog:
    """A collection of songs to recognise. Threads may share one, and processes its database.

    Audio is given as a path, bytes, or a binary file. Failures raise an `EarmarkError`.
    """

    def __init__(
        self,
        runtime: Runtime | Settings,
        collection_id: int = DEFAULT_COLLECTION_ID,
        *,
        shows_secrets: bool = True,
    ) -> None:
        """Use `Catalog.open`."""
        self._owns_runtime = isinstance(runtime, Settings)
        self._runtime = runtime = Runtime(runtime) if isinstance(runtime, Settings) else runtime
        self._id, self._songs = collection_id, runtime.songs(collection_id)
        self._adder = Adder(runtime, collection_id)
        self._catch_up = partial(runtime.engine.catch_up, collection_id)
        self._recognizer = Recognizer(runtime.parameters, self._songs, self._catch_up)
        self._finder = DuplicateFinder(runtime, collection_id, shows_paths=shows_secrets)
        self.collections, self.keys = Collections(runtime), Keys(runtime, collection_id)
        self.files, self.airplay = Files(runtime, collection_id), Airplay(runtime, collection_id)
        self.repeats = RepeatFinder(runtime, collection_id)
        self.streams = Streams(runtime, collection_id, shows_secrets=shows_secrets)
        self.webhooks = Webhooks(runtime, collection_id, shows_secrets=shows_secrets)

    @classmethod
    def open(
        cls,
        url: str | None = None,
        *,
        data_dir: str | os.PathLike[str] | None = None,
        preset: Preset | None = None,
        collection: str | None = None,
    ) -> Self:
        """Open a collection in the database at `url`, creating or upgrading either as needed.

        The index is kept in `data_dir`. `preset` chooses the fingerprint of a new database.
        What is left out comes from the `EARMARK_*` variables.
        """
        if collection is None:
            collection = CallerSettings().collection or DEFAULT_COLLECTION
        name = checked_name(collection)
        runtime = Runtime(load_settings(database_url=url, data_dir=data_dir, preset=preset))
        try:
            catalog = cls(runtime, runtime.collections.id_of_or_new(name))
        except BaseException:
            runtime.close()
            raise
        catalog._owns_runtime = True
        return catalog

    def in_collection(self, name: str) -> Self:
        """Another collection, which must exist. It works until this catalogue is closed."""
        return type(self)(self._runtime, self._runtime.collections.id_of(checked_name(name)))

    def close(self) -> None:
        if self._owns_runtime:
            self._runtime.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def add(
        self, audio: AudioSource, *, audio_track: int | None = None, **fields: Unpack[SongFields]
    ) -> Song:
        """Store a song, or return the stored one if these very bytes were added before.

        Title, artist and album default to the file's tags, and the title then to its name.
        """
        return self.get_or_add(audio, audio_track=audio_track, **fields)[0]

    def get_or_add(
        self,
        audio: AudioSource,
        *,
        filename: str | None = None,
        audio_track: int | None = None,
        **fields: Unpack[SongFields],
    ) -> tuple[Song, bool]:
        """Like `add`, but also say whether the song is new. `filename` names nameless audio."""
        return self._adder.get_or_add(audio, filename, audio_track, fields)

    def replace_audio(
        self, song_id: int, audio: AudioSource, *, audio_track: int | None = None
    ) -> Song:
        """Give a song other audio. It keeps its id and fields, and is never missing meanwhile."""
        return self._adder.replace_audio(song_id, audio, audio_track)

    def parallel_adds(self) -> int:
        """How many threads that add songs keep every core busy, here or on the cluster."""
        return self._runtime.engine.parallel_adds()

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

        About `1 - min_confidence` of unknown clips get a match all the same. Pass 1 finds clean
        clips, pass 2 noisy ones, and pass 3 those of another speed or pitch, up to `max_change`.
        """
        options = SearchOptions.of(
            min_confidence=min_confidence,
            passes=passes,
            max_change=max_change,
            audio_track=audio_track,
        )
        with self._runtime.clip(audio, options.audio_track) as recording:
            return self._recognizer.identify(recording, options, self._runtime.settings.cores)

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

        With `stream_id` and `started_at`, they are also logged as that stream's.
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
        """Like `scan`, as `progress` and `segment` events and then `done`. Close it to stop."""
        options = LoggedScanOptions.of(
            min_confidence=min_confidence, max_change=max_change, audio_track=audio_track, **where
        )
        settings, backfill = self._runtime.settings, None
        if options.stream_id is not None and options.started_at:
            backfill = Backfill(self._runtime, self._id, options.stream_id, options.started_at)
        with self._runtime.recording(
            audio, options.audio_track, hours=settings.max_scan_hours
        ) as heard:
            blocks = backfill.overheard(heard) if backfill else heard
            outdone = backfill.outdone if backfill else []
            events = self._recognizer.scan(heard, blocks, options, settings.cores, outdone)
            with closing(events):
                for event in events:
                    yield backfill.log(event) if backfill and event.event == "done" else event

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
        """Follow a live stream: `match` as soon as a song is known, and `end` when it stops.

        A match that later audio disproves is `withdrawn` instead.
        The pieces are a container's consecutive bytes, or raw samples if `format` is given.
        """
        options = ListenOptions.of(
            format=format,
            rate=rate,
            channels=channels,
            min_confidence=min_confidence,
            max_change=max_change,
            audio_track=audio_track,
        )
        with closing(
            live_blocks(
                self._runtime.decoders, pieces, options, self._runtime.parameters.sample_rate
            )
        ) as blocks:
            yield from self._recognizer.listen(blocks, options)

    def duplicates(self, song_id: int, *, max_change: float = MAX_CHANGE) -> Duplicates:
        """The stored songs that share audio with this one, and where."""
        options = DuplicateOptions.of(max_change=max_change)
        return self._finder.of_song(self.get(song_id), options.max_change)

    def duplicate_groups(
        self, song_ids: Iterable[int] = (), *, max_change: float | None = None
    ) -> DuplicateGroups:
        """The whole copies and shared passages of all songs, or of these, with their files."""
        events = self.duplicate_events(song_ids, max_change=max_change)
        (result,) = (event.result for event in events if event.event == "done")
        return result

    def duplicate_events(
        self, song_ids: Iterable[int] = (), *, max_change: float | None = None
    ) -> Generator[DuplicateEvent]:
        """Like `duplicate_groups`, as `progress` and `found` events and then `done`."""
        options = GroupOptions.of(song_id=list(song_ids), max_change=max_change)
        yield from self._finder.events(options)

    def compare(
        self, audio: AudioSource, other: AudioSource, *, max_change: float = MAX_CHANGE
    ) -> Comparison:
        """The offset, drift and shared ranges of two recordings. It uses no stored song."""
        return compare_with(
            self._runtime.decoders, self._runtime.settings, audio, other, max_change
        )

    def covers(self, source: int | AudioSource, *, audio_track: int | None = None) -> Covers:
        """Other performances of the piece: of a stored song's id, or of 30 s of audio or more."""
        events = self.cover_events(source, audio_track=audio_track)
        (result,) = (event.result for event in events if event.event == "done")
        return result

    def cover_events(
        self, source: int | AudioSource, *, audio_track: int | None = None
    ) -> Generator[CoverEvent]:
        """Like `covers`, as `progress` events on first use, and then `done`."""
        return self._cover_finder().events(source, audio_track)

    # These import late, as Numba, librosa and Matplotlib take seconds to load.

    def _cover_finder(self) -> "CoverFinder":
        from earmark.similarity.covers.finder import CoverFinder

        return CoverFinder(self._runtime, self._id)

    def analyze(self, audio: AudioSource, **options: Any) -> Analysis:
        """Tempo, key and timbre of the middle 24 s. The options are those of the HTTP route."""
        from earmark.analysis.summary import analyze

        checked = AnalysisOptions.checked(options)
        return analyze(partial(self._runtime.recording, audio, checked.audio_track), checked)

    def notes(self, audio: AudioSource, **options: Any) -> Notes:
        """The notes of one line, such as a melody or a bass. It does not read chords."""
        from earmark.analysis.transcription import transcribe

        checked = NoteOptions.checked(options)
        return transcribe(partial(self._runtime.recording, audio, checked.audio_track), checked)

    def plot(self, kind: str, audio: AudioSource, **options: Any) -> bytes:
        """A PNG of an analysis, of the fingerprint, or of why a clip matched."""
        from earmark.analysis.pictures import cover_picture, picture

        request = PlotRequest.checked(options | {"kind": kind}).titled(file_name(audio))
        if request.kind == "cover":
            return cover_picture(self._cover_finder(), audio, request)
        opener = partial(self._runtime.recording, audio, request.audio_track)
        return picture(opener, request, self._runtime.parameters, self._recognizer)

    def get(self, song_id: int) -> Song:
        return self._songs.get(song_id)

    def songs(
        self,
        q: str | None = None,
        *,
        external_id: str | None = None,
        sort: SongOrder = "oldest",
        limit: int = DEFAULT_PAGE_SIZE,
        cursor: str | None = None,
    ) -> SongPage:
        """A page of songs, oldest first unless `sort` says otherwise.

        Each word of `q` must be in the title, artist, album or external id, in any case.
        """
        query = SongQuery.of(q=q, external_id=external_id, sort=sort, limit=limit, cursor=cursor)
        return self._songs.search(query)

    def update(self, song_id: int, **fields: Unpack[SongFields]) -> Song:
        """Change the fields given. None clears one."""
        return self._songs.update(song_id, self._adder.details(fields))

    def remove(self, song_id: int) -> None:
        self._songs.remove(song_id)
        self._runtime.engine.notify(self._id)

    def fingerprint(self, song_id: int) -> Iterator[HashRow]:
        """The song's stored hashes, in order of time."""
        # A memoryview gives plain ints, one at a time.
        f1, f2, t1, dt = (column.data for column in self._songs.hashes(song_id))
        return map(HashRow, f1, f2, t1, dt, repeat(song_id))

    def stats(self) -> Stats:
        song_count, hash_count, seconds = self._songs.totals()
        return Stats(
            song_count=song_count,
            hash_count=hash_count,
            duration_seconds=seconds,
            database=self._runtime.database.kind,
            parameters=asdict(self._runtime.parameters),
        )

    def export_to(self, path: ExportFile, *, all_collections: bool = False) -> int:
        """Write the collection, as of one moment, to a file. Returns the number of songs."""
        collection_id = None if all_collections else self._id
        return save_export(path, partial(transfer.export, self._runtime, collection_id))

    def import_from(
        self, path: ExportFile, *, skip_conflicts: bool = False, all_collections: bool = False
    ) -> ImportReport:
        """Add an export's songs. A bad file changes nothing, nor does one that conflicts."""
        with open_export(path) as file:
            job = transfer.Import(self._runtime, file, self._id, every=all_collections)
            return job.run(skip_conflicts=skip_conflicts)

    def check(self, *, repair: bool = False) -> CheckReport:
        """Read the whole index and compare it with the database. Only the index can be repaired."""
        return check(self._runtime, self._id, repair)

    def ready(self) -> None:
        """Return once a search would be quick: the index is current and the kernels compiled."""
        self._runtime.decoders.warm_up()
        warm_up(self._runtime.parameters)
        self._catch_up()
