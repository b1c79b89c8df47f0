"""The one object that the API, the command line and library users hold."""

import os
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import asdict
from functools import partial
from importlib.util import find_spec
from itertools import repeat
from pathlib import Path, PureWindowsPath
from typing import Any, Self, TypedDict, Unpack

from earmark.audio.source import AudioSource, file_stem, open_source
from earmark.catalog.backup import export_songs, import_songs
from earmark.catalog.recognizer import Recognizer
from earmark.engine.interface import Engine
from earmark.engine.local import LocalEngine
from earmark.engine.resources import Resources
from earmark.errors import InvalidInputError
from earmark.matching.warmup import warm_up
from earmark.models.analysis import Analysis, AnalysisOptions, NoteOptions, Notes
from earmark.models.base import AudioOptions
from earmark.models.duplicates import DuplicateOptions, Duplicates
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
    PcmFormat,
    Scan,
    ScanEvent,
    ScanOptions,
)
from earmark.models.songs import DEFAULT_PAGE_SIZE, HashRow, Song, SongDetails, SongPage, SongQuery
from earmark.scanning.warmup import warm_up_tracking
from earmark.settings import Preset, Settings, load_settings
from earmark.store.songs import SongStore


class SongFields(TypedDict, total=False):
    title: str | None
    artist: str | None
    album: str | None
    external_id: str | None
    metadata: dict[str, Any] | None


class Catalog:
    """A collection of songs to recognise. Threads may share one, and processes its database.

    Audio is given as a path, bytes, or a binary file. Failures raise an `EarmarkError`.
    """

    def __init__(self, settings: Settings) -> None:
        """Use `Catalog.open`."""
        self._settings, self._resources = settings, Resources(settings)
        self._parameters = self._resources.parameters
        self._songs = SongStore(self._resources.database)
        self._engine = _engine(self._resources)
        self._recognizer = Recognizer(self._parameters, self._songs, self._engine.catch_up)

    @classmethod
    def open(
        cls,
        url: str | None = None,
        *,
        data_dir: str | os.PathLike[str] | None = None,
        preset: Preset | None = None,
    ) -> Self:
        """Open the catalogue in the database at `url`, creating or upgrading it as needed.

        The index is kept in `data_dir`. `preset` chooses the fingerprint of a new catalogue.
        What is left out comes from the `EARMARK_*` variables.
        """
        return cls(load_settings(database_url=url, data_dir=data_dir, preset=preset))

    def close(self) -> None:
        self._engine.close()
        self._resources.close()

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
        given = self._details(fields)
        track = AudioOptions.of(audio_track=audio_track).audio_track
        with open_source(audio) as data:
            # Each track of a file may be a song of its own.
            sha256 = f"{data.sha256()}#{track}" if track else data.sha256()
            if stored := self._songs.already_stored(sha256, given.external_id):
                return stored, False
            reading = self._engine.read_song(data, sha256, track)
        # A Windows path knows both kinds of separator, and old browsers send whole paths.
        stem = PureWindowsPath(filename).stem if filename else file_stem(audio)
        added = self._songs.add(reading.audio, reading.details(given, stem))
        self._engine.notify()
        return added

    def parallel_adds(self) -> int:
        """How many threads that add songs keep every core busy, here or on the cluster."""
        return self._engine.parallel_adds()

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
        with self._resources.recording(audio, options.audio_track) as recording:
            return self._recognizer.identify(recording, options)

    def scan(
        self,
        audio: AudioSource,
        *,
        min_confidence: float = DEFAULT_SCAN_CONFIDENCE,
        max_change: float = MAX_CHANGE,
        audio_track: int | None = None,
    ) -> Scan:
        """Find every play of every stored song in a recording of any length."""
        events = self.scan_events(
            audio, min_confidence=min_confidence, max_change=max_change, audio_track=audio_track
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
    ) -> Generator[ScanEvent]:
        """Like `scan`, as `progress` and `segment` events and then `done`. Close it to stop."""
        options = ScanOptions.of(
            min_confidence=min_confidence, max_change=max_change, audio_track=audio_track
        )
        hours = self._settings.max_scan_hours
        with self._resources.recording(audio, options.audio_track, hours=hours) as recording:
            yield from self._recognizer.scan(recording, options, self._settings.cores)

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
        with closing(self._resources.live_blocks(pieces, options)) as blocks:
            yield from self._recognizer.listen(blocks, options)

    def duplicates(self, song_id: int, *, max_change: float = MAX_CHANGE) -> Duplicates:
        """The stored songs that share audio with this one, and where."""
        options = DuplicateOptions.of(max_change=max_change)
        items = self._recognizer.duplicates(self.get(song_id), options.max_change)
        return Duplicates(song_id=song_id, items=items)

    # These three import late, as librosa and Matplotlib take seconds to load.

    def analyze(self, audio: AudioSource, **options: Any) -> Analysis:
        """Tempo, key and timbre of the middle 24 s. The options are those of the HTTP route."""
        from earmark.catalog.describing.summary import analyze

        checked = AnalysisOptions.checked(options)
        return analyze(partial(self._resources.recording, audio, checked.audio_track), checked)

    def notes(self, audio: AudioSource, **options: Any) -> Notes:
        """The notes of one line, such as a melody or a bass. It does not read chords."""
        from earmark.catalog.describing.transcription import transcribe

        checked = NoteOptions.checked(options)
        return transcribe(partial(self._resources.recording, audio, checked.audio_track), checked)

    def plot(self, kind: str, audio: AudioSource, **options: Any) -> bytes:
        """A PNG of an analysis, of the fingerprint, or of why a clip matched."""
        from earmark.catalog.describing.pictures import picture

        request = PlotRequest.checked(options | {"kind": kind})
        opener = partial(self._resources.recording, audio, request.audio_track)
        return picture(opener, request, self._parameters, self._recognizer)

    def get(self, song_id: int) -> Song:
        return self._songs.get(song_id)

    def songs(
        self,
        q: str | None = None,
        *,
        external_id: str | None = None,
        limit: int = DEFAULT_PAGE_SIZE,
        cursor: str | None = None,
    ) -> SongPage:
        """A page of songs, oldest first.

        Each word of `q` must be in the title, artist, album or external id, in any case.
        """
        SongQuery.of(q=q, external_id=external_id, limit=limit, cursor=cursor)
        found = self._songs.search(q or "", external_id, int(cursor or 0), limit + 1)
        next_cursor = str(found[limit - 1].id) if len(found) > limit else None
        return SongPage(items=found[:limit], next_cursor=next_cursor)

    def update(self, song_id: int, **fields: Unpack[SongFields]) -> Song:
        """Change the fields given. None clears one."""
        return self._songs.update(song_id, self._details(fields))

    def remove(self, song_id: int) -> None:
        self._songs.remove(song_id)
        self._engine.notify()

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
            database=self._resources.database.kind,
            parameters=asdict(self._parameters),
        )

    def export_to(self, path: str | os.PathLike[str]) -> int:
        """Write the whole catalogue, as of one moment, to a file. Returns the number of songs."""
        return export_songs(self._songs, self._parameters, Path(path))

    def import_from(
        self, path: str | os.PathLike[str], *, skip_conflicts: bool = False
    ) -> ImportReport:
        """Add an export's songs. A bad file changes nothing, nor does one that conflicts."""
        return import_songs(
            self._songs, self._parameters, Path(path), skip_conflicts, self._engine.notify
        )

    def check(self, *, repair: bool = False) -> CheckReport:
        """Read the whole index and compare it with the database. Only the index can be repaired."""
        faults = [
            f"Song {song_id} is incomplete in the database. Remove it, and add it again."
            for song_id in self._songs.incomplete()
        ]
        of_index = self._engine.check(repair=repair)
        if repair:
            return CheckReport(faults=faults, repaired=of_index)
        return CheckReport(faults=faults + of_index, repaired=[])

    def ready(self) -> None:
        """Return once a search would be quick: the index is current and the kernels compiled."""
        self._resources.decoders.warm_up()
        warm_up(self._parameters)
        warm_up_tracking()
        self._engine.catch_up()

    def _details(self, fields: SongFields) -> SongDetails:
        limits = self._settings.max_metadata_kb, self._settings.max_metadata_depth
        return SongDetails.checked(fields).within(*limits)


def _engine(resources: Resources) -> Engine:
    if resources.settings.cluster is None:
        return LocalEngine(resources)
    if not find_spec("distributed"):
        resources.close()
        raise InvalidInputError('EARMARK_CLUSTER needs Dask. Install it: pip install ".[cluster]"')
    from earmark.engine.cluster.engine import ClusterEngine

    return ClusterEngine(resources, resources.settings.cluster)
