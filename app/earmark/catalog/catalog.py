"""A collection in a database: the object that the API, the commands and library users hold."""

import os
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import asdict
from functools import partial
from itertools import repeat
from typing import IO, TYPE_CHECKING, Self

from earmark.audio.source import AudioSource
from earmark.backup import transfer
from earmark.backup.check import check
from earmark.catalog.airplay import LocalAirplay
from earmark.catalog.collections import LocalCollections
from earmark.catalog.files import LocalFiles
from earmark.catalog.keys import LocalKeys
from earmark.catalog.repeats import LocalRepeatFinder
from earmark.catalog.streams import LocalStreams
from earmark.catalog.webhooks import LocalWebhooks
from earmark.engine.adding import Adder
from earmark.engine.recognizer import Recognizer
from earmark.engine.resources import live_blocks
from earmark.engine.runtime import Runtime
from earmark.interface.catalog import BaseCatalog
from earmark.models.analysis import Analysis, AnalysisOptions, NoteOptions, Notes
from earmark.models.base import AudioOptions
from earmark.models.collections import DEFAULT_COLLECTION, checked_name
from earmark.models.comparisons import Comparison
from earmark.models.covers import CoverEvent
from earmark.models.duplicates import DuplicateEvent, DuplicateOptions, Duplicates, GroupOptions
from earmark.models.maintenance import CheckReport, ImportReport, Stats
from earmark.models.matches import Identification, SearchOptions
from earmark.models.plots import PlotRequest
from earmark.models.scans import ListenEvent, ListenOptions, LoggedScanOptions, ScanEvent
from earmark.models.songs import HashRow, Song, SongDetails, SongPage, SongQuery
from earmark.radio.log.backfill import Backfill
from earmark.radio.log.removals import settle_removals
from earmark.scanning.warmup import warm_up
from earmark.settings import CallerSettings, Preset, Settings, load_settings
from earmark.similarity.duplicates.finder import DuplicateFinder
from earmark.similarity.duplicates.recordings import compare_with
from earmark.store.tables import DEFAULT_COLLECTION_ID

if TYPE_CHECKING:
    from earmark.similarity.covers.finder import CoverFinder


class Catalog(BaseCatalog):
    """A collection of songs to recognise, which `Catalog.open` opens in a database.

    Threads may share one catalogue, and processes its database. It decodes audio in child
    processes, which end when it is closed.
    """

    def __init__(
        self,
        runtime: Runtime | Settings,
        collection_id: int = DEFAULT_COLLECTION_ID,
        *,
        shows_secrets: bool = True,
    ) -> None:
        """Attach to a collection of a runtime. Programs call `Catalog.open` instead."""
        self._owns_runtime = isinstance(runtime, Settings)
        self._runtime = runtime = Runtime(runtime) if isinstance(runtime, Settings) else runtime
        self._id = collection_id
        self._shows_secrets = shows_secrets
        self._songs = runtime.songs(collection_id)
        self._adder = Adder(runtime, collection_id)
        self._catch_up = partial(runtime.engine.catch_up, collection_id)
        self._recognizer = Recognizer(runtime.parameters, self._songs, self._catch_up)
        self._duplicate_finder = DuplicateFinder(runtime, collection_id, shows_paths=shows_secrets)
        self.collections = LocalCollections(runtime)
        self.keys = LocalKeys(runtime, collection_id)
        self.files = LocalFiles(runtime, collection_id)
        self.streams = LocalStreams(runtime, collection_id, shows_secrets=shows_secrets)
        self.airplay = LocalAirplay(runtime, collection_id)
        self.webhooks = LocalWebhooks(runtime, collection_id, shows_secrets=shows_secrets)
        self.repeats = LocalRepeatFinder(runtime, collection_id)

    @classmethod
    def open(
        cls,
        url: str | None = None,
        *,
        data_dir: str | os.PathLike[str] | None = None,
        preset: Preset | None = None,
        collection: str | None = None,
    ) -> Self:
        """Open a collection in a database, and create or upgrade either as needed.

        What is left out comes from the `EARMARK_*` settings.

        Args:
            url: The database's address, such as `sqlite:///music.db`.
            data_dir: The folder in which the index is kept.
            preset: The fingerprint of a new database.
            collection: The collection's name.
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

    def _in_collection(self, name: str) -> Self:
        collection_id = self._runtime.collections.id_of(name)
        return type(self)(self._runtime, collection_id, shows_secrets=self._shows_secrets)

    def _close(self) -> None:
        if self._owns_runtime:
            self._runtime.close()

    def _identify(self, audio: AudioSource, options: SearchOptions) -> Identification:
        with self._runtime.clip(audio, options.audio_track) as recording:
            return self._recognizer.identify(recording, options, self._runtime.settings.cores)

    def _scan_events(self, audio: AudioSource, options: LoggedScanOptions) -> Generator[ScanEvent]:
        settings = self._runtime.settings
        backfill = None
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

    def _listen(self, pieces: Iterable[bytes], options: ListenOptions) -> Generator[ListenEvent]:
        sample_rate = self._runtime.parameters.sample_rate
        with closing(live_blocks(self._runtime.decoders, pieces, options, sample_rate)) as blocks:
            yield from self._recognizer.listen(blocks, options)

    def _ready(self) -> None:
        self._runtime.decoders.warm_up()
        warm_up(self._runtime.parameters)
        self._catch_up()

    def _get_or_add(
        self, audio: AudioSource, filename: str | None, options: AudioOptions, details: SongDetails
    ) -> tuple[Song, bool]:
        return self._adder.get_or_add(audio, filename, options.audio_track, details)

    def _replace_audio(
        self, song_id: int, audio: AudioSource, filename: str | None, options: AudioOptions
    ) -> Song:
        return self._adder.replace_audio(song_id, audio, filename, options.audio_track)

    def _parallel_adds(self) -> int:
        return self._runtime.engine.parallel_adds()

    def _get(self, song_id: int) -> Song:
        return self._songs.get(song_id)

    def _list_songs(self, query: SongQuery) -> SongPage:
        return self._songs.search(query)

    def _update(self, song_id: int, changes: SongDetails) -> Song:
        return self._songs.update(song_id, self._adder.within_limits(changes))

    def _remove(self, song_id: int) -> None:
        self._songs.remove(song_id)
        self._runtime.engine.notify(self._id)
        settle_removals(self._runtime.database, self._id)

    def _fingerprint(self, song_id: int) -> Iterator[HashRow]:
        # A memoryview gives plain ints, one at a time.
        f1, f2, t1, dt = (column.data for column in self._songs.hashes(song_id))
        return map(HashRow, f1, f2, t1, dt, repeat(song_id))

    def _stats(self) -> Stats:
        song_count, hash_count, seconds = self._songs.totals()
        return Stats(
            song_count=song_count,
            hash_count=hash_count,
            duration_seconds=seconds,
            database=self._runtime.database.kind,
            parameters=asdict(self._runtime.parameters),
        )

    def _export_to(self, file: IO[bytes], all_collections: bool) -> int:
        return transfer.export(self._runtime, None if all_collections else self._id, file)

    def _import_from(
        self, file: IO[bytes], skip_conflicts: bool, all_collections: bool
    ) -> ImportReport:
        job = transfer.Import(self._runtime, file, self._id, every=all_collections)
        return job.run(skip_conflicts=skip_conflicts)

    def _check(self, repair: bool) -> CheckReport:
        return check(self._runtime, self._id, repair)

    def _duplicates(self, song_id: int, options: DuplicateOptions) -> Duplicates:
        return self._duplicate_finder.of_song(self.get(song_id), options.max_change)

    def _duplicate_events(self, options: GroupOptions) -> Generator[DuplicateEvent]:
        yield from self._duplicate_finder.events(options)

    def _compare(self, audio: AudioSource, other: AudioSource, max_change: float) -> Comparison:
        return compare_with(
            self._runtime.decoders, self._runtime.settings, audio, other, max_change
        )

    def _cover_events(
        self, source: int | AudioSource, audio_track: int | None
    ) -> Generator[CoverEvent]:
        return self._cover_finder().events(source, audio_track)

    # The methods below import late, as librosa and Matplotlib take seconds to load.

    def _cover_finder(self) -> "CoverFinder":
        from earmark.similarity.covers.finder import CoverFinder

        return CoverFinder(self._runtime, self._id)

    def _analyze(self, audio: AudioSource, options: AnalysisOptions) -> Analysis:
        from earmark.analysis.summary import analyze

        return analyze(partial(self._runtime.recording, audio, options.audio_track), options)

    def _notes(self, audio: AudioSource, options: NoteOptions) -> Notes:
        from earmark.analysis.transcription import transcribe

        return transcribe(partial(self._runtime.recording, audio, options.audio_track), options)

    def _plot(self, audio: AudioSource, request: PlotRequest) -> bytes:
        from earmark.analysis.pictures import cover_picture, picture

        if request.kind == "cover":
            return cover_picture(self._cover_finder(), audio, request)
        opener = partial(self._runtime.recording, audio, request.audio_track)
        return picture(opener, request, self._runtime.parameters, self._recognizer)
