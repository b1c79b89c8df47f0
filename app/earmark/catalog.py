"""The one object that the API, the command line and library users hold."""

import os
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import asdict
from functools import partial
from itertools import repeat
from pathlib import Path, PureWindowsPath
from typing import Any, Self, TypedDict, Unpack

from earmark.analysis_inputs import AnalysisOptions, NoteOptions, PlotRequest
from earmark.analysis_records import Analysis, Notes
from earmark.audio.chunks import Limits
from earmark.audio.mono import to_mono
from earmark.audio.pcm import pcm_chunks
from earmark.audio.pool import DecoderPool
from earmark.audio.recording import Recording
from earmark.audio.source import AudioSource, file_stem, open_source
from earmark.backup import export_songs, import_songs
from earmark.index.live import LiveIndex
from earmark.ingest import fingerprint_song
from earmark.inputs import (
    DEFAULT_MIN_CONFIDENCE,
    DEFAULT_PAGE_SIZE,
    DEFAULT_SCAN_CONFIDENCE,
    MAX_TEXT_LENGTH,
    PASS_COUNT,
    ListenOptions,
    PcmFormat,
    ScanOptions,
    SearchOptions,
    SongDetails,
    SongQuery,
)
from earmark.matching.warmup import warm_up
from earmark.recognizer import Recognizer
from earmark.records import (
    CheckReport,
    Duplicates,
    EndEvent,
    HashRow,
    Identification,
    ImportReport,
    MatchEvent,
    Scan,
    ScanEvent,
    Song,
    SongPage,
    Stats,
)
from earmark.scanning.path import warm_up_tracking
from earmark.settings import Preset, Settings, load_settings
from earmark.store.changes import ChangeLog
from earmark.store.database import Database
from earmark.store.setup import prepare
from earmark.store.songs import SongStore
from earmark.text import storable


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
        data_dir = settings.data_dir.expanduser().absolute()
        self._database = Database(settings.database_url, data_dir)
        try:
            uid, self._parameters = prepare(self._database, settings.preset)
        except BaseException:
            self._database.close()
            raise
        self._settings = settings
        limits = Limits(settings.max_channels, settings.max_sample_rate)
        self._decoders = DecoderPool(limits, settings.decoder_timeout_seconds)
        self._songs = SongStore(self._database)
        self._index = LiveIndex(
            ChangeLog(self._database), data_dir / "index" / uid, self._parameters.frame_seconds
        )
        self._recognizer = Recognizer(self._parameters, self._songs, self._index.current)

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
        self._decoders.close()
        self._index.close()
        self._database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def add(self, audio: AudioSource, **fields: Unpack[SongFields]) -> Song:
        """Store a song, or return the stored one if these very bytes were added before.

        Title, artist and album default to the file's tags, and the title then to its name.
        """
        return self.get_or_add(audio, **fields)[0]

    def get_or_add(
        self, audio: AudioSource, *, filename: str | None = None, **fields: Unpack[SongFields]
    ) -> tuple[Song, bool]:
        """Like `add`, but also say whether the song is new. `filename` names nameless audio."""
        given = self._details(fields)
        with open_source(audio) as data:
            sha256 = data.sha256()
            if stored := self._songs.already_stored(sha256, given.external_id):
                return stored, False
            rate, hours = self._parameters.sample_rate, self._settings.max_song_hours
            with self._decoders.recording(data, rate, hours) as recording:
                song_audio = fingerprint_song(recording, sha256, self._parameters)
            # A Windows path knows both kinds of separator, and old browsers send whole paths.
            stem = PureWindowsPath(filename).stem if filename else file_stem(audio)
            found = {"title": stem} | self._decoders.tags(data)
        defaults = {name: storable(text)[:MAX_TEXT_LENGTH] for name, text in found.items() if text}
        details = SongDetails.checked(defaults | given.model_dump(exclude_none=True))
        added = self._songs.add(song_audio, details)
        self._index.notify()
        return added

    def identify(
        self,
        audio: AudioSource,
        *,
        min_confidence: float = DEFAULT_MIN_CONFIDENCE,
        passes: int = PASS_COUNT,
    ) -> Identification:
        """Name the song in a clip. An unknown clip is no error: its `match` is None.

        About `1 - min_confidence` of unknown clips get a match all the same. Pass 1 finds clean
        clips, pass 2 noisy ones, and pass 3 those of another speed or pitch.
        """
        options = SearchOptions.checked({"min_confidence": min_confidence, "passes": passes})
        with self._recording(audio) as recording:
            return self._recognizer.identify(recording, options)

    def scan(self, audio: AudioSource, *, min_confidence: float = DEFAULT_SCAN_CONFIDENCE) -> Scan:
        """Find every play of every stored song in a recording of any length."""
        events = self.scan_events(audio, min_confidence=min_confidence)
        (result,) = (event.result for event in events if event.event == "done")
        return result

    def scan_events(
        self, audio: AudioSource, *, min_confidence: float = DEFAULT_SCAN_CONFIDENCE
    ) -> Generator[ScanEvent]:
        """Like `scan`, as `progress` and `segment` events and then `done`. Close it to stop."""
        options = ScanOptions.checked({"min_confidence": min_confidence})
        with self._recording(audio, hours=self._settings.max_scan_hours) as recording:
            yield from self._recognizer.scan(recording, options)

    def listen(
        self,
        pieces: Iterable[bytes],
        *,
        format: PcmFormat | None = None,
        rate: int | None = None,
        channels: int = 1,
        min_confidence: float = DEFAULT_SCAN_CONFIDENCE,
    ) -> Generator[MatchEvent | EndEvent]:
        """Follow a live stream: `match` as soon as a song is known, and `end` when it stops.

        The pieces are a container's consecutive bytes, or raw samples if `format` is given.
        """
        options = ListenOptions.checked(
            {"format": format, "rate": rate, "channels": channels, "min_confidence": min_confidence}
        )
        own_rate = self._parameters.sample_rate
        if options.format is not None and options.rate is not None:
            chunks = pcm_chunks(
                pieces, options.format, options.rate, options.channels, self._decoders.limits
            )
            yield from self._recognizer.listen(to_mono(chunks, own_rate), options)
        else:
            with closing(self._decoders.live(pieces, own_rate)) as blocks:
                yield from self._recognizer.listen(blocks, options)

    def duplicates(self, song_id: int) -> Duplicates:
        """The stored songs that share audio with this one, and where."""
        return Duplicates(song_id=song_id, items=self._recognizer.duplicates(self.get(song_id)))

    # These three import late, as librosa and Matplotlib take seconds to load.

    def analyze(self, audio: AudioSource, **options: Any) -> Analysis:
        """Tempo, key and timbre of the middle 24 s. The options are those of the HTTP route."""
        from earmark.describing.summary import analyze

        return analyze(partial(self._recording, audio), AnalysisOptions.checked(options))

    def notes(self, audio: AudioSource, **options: Any) -> Notes:
        """The notes of one line, such as a melody or a bass. It does not read chords."""
        from earmark.describing.transcription import transcribe

        return transcribe(partial(self._recording, audio), NoteOptions.checked(options))

    def plot(self, kind: str, audio: AudioSource, **options: Any) -> bytes:
        """A PNG of an analysis, of the fingerprint, or of why a clip matched."""
        from earmark.describing.pictures import picture

        request = PlotRequest.checked(options | {"kind": kind})
        return picture(partial(self._recording, audio), request, self._parameters, self._recognizer)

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
        SongQuery.checked({"q": q, "external_id": external_id, "limit": limit, "cursor": cursor})
        found = self._songs.search(q or "", external_id, int(cursor or 0), limit + 1)
        next_cursor = str(found[limit - 1].id) if len(found) > limit else None
        return SongPage(items=found[:limit], next_cursor=next_cursor)

    def update(self, song_id: int, **fields: Unpack[SongFields]) -> Song:
        """Change the fields given. None clears one."""
        return self._songs.update(song_id, self._details(fields))

    def remove(self, song_id: int) -> None:
        self._songs.remove(song_id)
        self._index.notify()

    def fingerprint(self, song_id: int) -> Iterator[HashRow]:
        """The song's stored hashes, in order of time."""
        columns = (column.data for column in self._songs.hashes(song_id))
        return map(HashRow, *columns, repeat(song_id))

    def stats(self) -> Stats:
        song_count, hash_count, seconds = self._songs.totals()
        return Stats(
            song_count=song_count,
            hash_count=hash_count,
            duration_seconds=seconds,
            database=self._database.kind,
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
            self._songs, self._parameters, Path(path), skip_conflicts, self._index.notify
        )

    def check(self, *, repair: bool = False) -> CheckReport:
        """Read the whole index and compare it with the database. Only the index can be repaired."""
        faults = [
            f"Song {song_id} is incomplete in the database. Remove it, and add it again."
            for song_id in self._songs.incomplete()
        ]
        of_index = self._index.check(repair=repair)
        if repair:
            return CheckReport(faults=faults, repaired=of_index)
        return CheckReport(faults=faults + of_index, repaired=[])

    def ready(self) -> None:
        """Return once a search would be quick: the index is current and the kernels compiled."""
        self._decoders.warm_up()
        self._index.current()
        warm_up(self._parameters)
        warm_up_tracking()

    def _details(self, fields: SongFields) -> SongDetails:
        limits = self._settings.max_metadata_kb, self._settings.max_metadata_depth
        return SongDetails.checked(fields).within(*limits)

    @contextmanager
    def _recording(
        self, audio: AudioSource, rate: int = 0, hours: float = 0
    ) -> Iterator[Recording]:
        rate, hours = rate or self._parameters.sample_rate, hours or self._settings.max_song_hours
        with open_source(audio) as data, self._decoders.recording(data, rate, hours) as recording:
            yield recording
