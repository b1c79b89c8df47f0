"""`Catalog`'s methods over HTTP. Their docstrings are there."""

from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from copy import copy
from dataclasses import replace
from typing import IO, Any, Self, Unpack

import httpx
from pydantic import TypeAdapter

from earmark.audio.source import AudioSource, file_name, file_stem, open_source
from earmark.client.airplay import Airplay, Streams, Webhooks
from earmark.client.connection import Connection, http_client, parsed
from earmark.client.covers import cover_events
from earmark.client.handles import Collections, Files, Keys
from earmark.client.repeats import RepeatFinder
from earmark.models.analysis import Analysis, AnalysisOptions, NoteOptions, Notes
from earmark.models.base import DEFAULT_PAGE_SIZE
from earmark.models.collections import checked_name
from earmark.models.comparisons import Comparison
from earmark.models.covers import CoverEvent, Covers
from earmark.models.duplicates import DuplicateEvent, DuplicateGroups, Duplicates, GroupOptions
from earmark.models.keys import Grant
from earmark.models.maintenance import SONG_COUNT_HEADER, CheckReport, ImportReport, Stats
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
from earmark.models.songs import HashRow, Song, SongDetails, SongFields, SongOrder, SongPage
from earmark.support.export_files import ExportFile, open_export, save_export

_DUPLICATE_EVENT = TypeAdapter[DuplicateEvent](DuplicateEvent)
_SCAN_EVENT = TypeAdapter[ScanEvent](ScanEvent)
_LISTEN_EVENT = TypeAdapter[ListenEvent](ListenEvent)


class Client:
    """A collection on an Earmark server. Threads may share one.

    On 429 and 503 it waits as the server asks, for up to `retry_seconds` in one call. It gives up
    on a server that is silent for `timeout` seconds.
    """

    def __init__(
        self,
        url: str,
        key: str | None = None,
        collection: str | None = None,
        *,
        retry_seconds: float = 120,
        timeout: float = 900,
    ) -> None:
        name = None if collection is None else checked_name(collection)
        self._attach(Connection(http_client(url, key, timeout), name, retry_seconds))
        self._owns_connection = True

    def in_collection(self, name: str) -> Self:
        other = copy(self)
        other._attach(replace(self._server, collection=checked_name(name)))
        other._owns_connection = False
        other._server.get(Grant, "/v1/access")
        return other

    def close(self) -> None:
        if self._owns_connection:
            self._server.http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def add(
        self, audio: AudioSource, *, audio_track: int | None = None, **fields: Unpack[SongFields]
    ) -> Song:
        return self.get_or_add(audio, audio_track=audio_track, **fields)[0]

    def get_or_add(
        self,
        audio: AudioSource,
        *,
        filename: str | None = None,
        audio_track: int | None = None,
        **fields: Unpack[SongFields],
    ) -> tuple[Song, bool]:
        form = dict(SongDetails.checked(fields), audio_track=audio_track)
        if not filename and (stem := file_stem(audio)):
            filename = f"{stem}.audio"
        reply = self._upload("/v1/songs", audio, form, filename=filename)
        return parsed(Song, reply.content), reply.status_code == httpx.codes.CREATED

    def replace_audio(
        self, song_id: int, audio: AudioSource, *, audio_track: int | None = None
    ) -> Song:
        path, form = f"/v1/songs/{song_id:d}/audio", {"audio_track": audio_track}
        return parsed(Song, self._upload(path, audio, form, method="PUT").content)

    def parallel_adds(self) -> int:
        return self._server.get(Grant, "/v1/access").parallel_adds

    def identify(
        self,
        audio: AudioSource,
        *,
        min_confidence: float = DEFAULT_MIN_CONFIDENCE,
        passes: int = PASS_COUNT,
        max_change: float = MAX_CHANGE,
        audio_track: int | None = None,
    ) -> Identification:
        options = SearchOptions.of(
            min_confidence=min_confidence,
            passes=passes,
            max_change=max_change,
            audio_track=audio_track,
        )
        return parsed(Identification, self._upload("/v1/identify", audio, dict(options)).content)

    def scan(
        self,
        audio: AudioSource,
        *,
        min_confidence: float = DEFAULT_SCAN_CONFIDENCE,
        max_change: float = MAX_CHANGE,
        audio_track: int | None = None,
        **where: Unpack[LogFields],
    ) -> Scan:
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
        options = LoggedScanOptions.of(
            min_confidence=min_confidence, max_change=max_change, audio_track=audio_track, **where
        )
        with open_source(audio) as data:
            files = [("file", None, data)]
            for event in self._server.events(
                "POST", "/v1/scan", form=options.model_dump(mode="json"), files=files
            ):
                yield _SCAN_EVENT.validate_python(event)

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
        from earmark.client.listening import messages  # Few callers need websockets.

        options = ListenOptions.of(
            format=format,
            rate=rate,
            channels=channels,
            min_confidence=min_confidence,
            max_change=max_change,
            audio_track=audio_track,
        )
        with closing(messages(self._server, pieces, dict(options))) as events:
            yield from map(_LISTEN_EVENT.validate_python, events)

    def duplicates(self, song_id: int, *, max_change: float = MAX_CHANGE) -> Duplicates:
        path = f"/v1/songs/{song_id:d}/duplicates"
        return self._server.get(Duplicates, path, max_change=max_change)

    def duplicate_groups(
        self, song_ids: Iterable[int] = (), *, max_change: float | None = None
    ) -> DuplicateGroups:
        events = self.duplicate_events(song_ids, max_change=max_change)
        (result,) = (event.result for event in events if event.event == "done")
        return result

    def duplicate_events(
        self, song_ids: Iterable[int] = (), *, max_change: float | None = None
    ) -> Generator[DuplicateEvent]:
        options = GroupOptions.of(song_id=list(song_ids), max_change=max_change)
        for event in self._server.events("GET", "/v1/duplicates", query=dict(options)):
            yield _DUPLICATE_EVENT.validate_python(event)

    def compare(
        self, audio: AudioSource, other: AudioSource, *, max_change: float = MAX_CHANGE
    ) -> Comparison:
        with open_source(audio) as first, open_source(other) as second:
            files = [("file", None, first), ("other", None, second)]
            form = {"max_change": max_change}
            return self._server.ask(Comparison, "POST", "/v1/compare", form=form, files=files)

    def covers(self, source: int | AudioSource, *, audio_track: int | None = None) -> Covers:
        events = self.cover_events(source, audio_track=audio_track)
        (result,) = (event.result for event in events if event.event == "done")
        return result

    def cover_events(
        self, source: int | AudioSource, *, audio_track: int | None = None
    ) -> Generator[CoverEvent]:
        return cover_events(self._server, source, audio_track)

    def analyze(self, audio: AudioSource, **options: Any) -> Analysis:
        form = dict(AnalysisOptions.checked(options))
        return parsed(Analysis, self._upload("/v1/analyze", audio, form).content)

    def notes(self, audio: AudioSource, **options: Any) -> Notes:
        form = dict(NoteOptions.checked(options))
        return parsed(Notes, self._upload("/v1/notes", audio, form).content)

    def plot(self, kind: str, audio: AudioSource, **options: Any) -> bytes:
        request = PlotRequest.checked(options | {"kind": kind}).titled(file_name(audio))
        form = request.model_dump(exclude={"kind"})
        return self._upload(f"/v1/plots/{kind}", audio, form).content

    def get(self, song_id: int) -> Song:
        return self._server.get(Song, f"/v1/songs/{song_id:d}")

    def songs(
        self,
        q: str | None = None,
        *,
        external_id: str | None = None,
        sort: SongOrder = "oldest",
        limit: int = DEFAULT_PAGE_SIZE,
        cursor: str | None = None,
    ) -> SongPage:
        query = {"q": q, "external_id": external_id, "sort": sort, "limit": limit, "cursor": cursor}
        return self._server.get(SongPage, "/v1/songs", **query)

    def update(self, song_id: int, **fields: Unpack[SongFields]) -> Song:
        body = SongDetails.checked(fields).model_dump(exclude_unset=True)
        return self._server.ask(Song, "PATCH", f"/v1/songs/{song_id:d}", json=body)

    def remove(self, song_id: int) -> None:
        self._server.send("DELETE", f"/v1/songs/{song_id:d}")

    def fingerprint(self, song_id: int) -> Iterator[HashRow]:
        table = self._server.send("GET", f"/v1/songs/{song_id:d}/fingerprint/csv").text
        return (HashRow(*map(int, line.split(","))) for line in table.splitlines()[1:])

    def stats(self) -> Stats:
        return self._server.get(Stats, "/v1/stats")

    def export_to(self, path: ExportFile, *, all_collections: bool = False) -> int:
        def download(file: IO[bytes]) -> int:
            query = {"all_collections": all_collections}
            with self._server.stream("GET", "/v1/export", query=query) as reply:
                file.writelines(reply.iter_bytes())
                return int(reply.headers[SONG_COUNT_HEADER])

        return save_export(path, download)

    def import_from(
        self, path: ExportFile, *, skip_conflicts: bool = False, all_collections: bool = False
    ) -> ImportReport:
        form = {"skip_conflicts": skip_conflicts, "all_collections": all_collections}
        with open_export(path) as file:
            return parsed(ImportReport, self._upload("/v1/import", file, form).content)

    def check(self, *, repair: bool = False) -> CheckReport:
        return self._server.ask(CheckReport, "POST", "/v1/check", query={"repair": repair})

    def ready(self) -> None:
        self._server.send("GET", "/readyz")

    def _attach(self, server: Connection) -> None:
        self._server = server
        self.collections, self.keys, self.files = Collections(server), Keys(server), Files(server)
        self.streams, self.webhooks = Streams(server), Webhooks(server)
        self.airplay, self.repeats = Airplay(server), RepeatFinder(server)

    def _upload(
        self,
        path: str,
        audio: AudioSource,
        form: dict[str, Any],
        *,
        method: str = "POST",
        filename: str | None = None,
    ) -> httpx.Response:
        with open_source(audio) as data:
            return self._server.send(method, path, form=form, files=[("file", filename, data)])
