"""A collection on a server, reached over HTTP."""

import re
from collections.abc import Generator, Iterable, Iterator
from copy import copy
from dataclasses import replace
from typing import IO, Any, Self

import httpx
from pydantic import TypeAdapter

from earmark.audio.source import AudioSource, file_name, file_stem, open_source
from earmark.client.connection import Connection, Event, foreign_reply, http_client, parsed
from earmark.client.handles import RemoteCollections, RemoteFiles, RemoteKeys
from earmark.client.radio import RemoteAirplay, RemoteRepeatFinder, RemoteStreams, RemoteWebhooks
from earmark.interface.catalog import BaseCatalog
from earmark.models.analysis import Analysis, AnalysisOptions, NoteOptions, Notes
from earmark.models.base import AudioOptions
from earmark.models.collections import checked_name
from earmark.models.comparisons import Comparison
from earmark.models.covers import CoverEvent
from earmark.models.duplicates import DuplicateEvent, DuplicateOptions, Duplicates, GroupOptions
from earmark.models.keys import Grant
from earmark.models.maintenance import SONG_COUNT_HEADER, CheckReport, ImportReport, Stats
from earmark.models.matches import Identification, SearchOptions
from earmark.models.plots import PlotRequest
from earmark.models.scans import ListenEvent, ListenOptions, LoggedScanOptions, ScanEvent
from earmark.models.songs import HashRow, Song, SongDetails, SongPage, SongQuery

_HASH_TABLE = re.compile(r"f1,.*\n(?:[0-9]+(?:,[0-9]+){4}\r\n)*+")
_COVER_EVENT = TypeAdapter[CoverEvent](CoverEvent)
_DUPLICATE_EVENT = TypeAdapter[DuplicateEvent](DuplicateEvent)
_SCAN_EVENT = TypeAdapter[ScanEvent](ScanEvent)


class Client(BaseCatalog):
    """A collection on an Earmark server, with a `Catalog`'s methods. Threads may share one.

    Args:
        url: The server's address, as in `http://127.0.0.1:8000`.
        key: An API key, if the server asks for one.
        collection: The collection's name. By default it is the key's own, or `default`.
        retry_seconds: How long one call may wait in all, when a busy server (429 or 503) asks it
            to try again.
        timeout: The seconds of silence after which the server is given up on.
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

    def _attach(self, server: Connection) -> None:
        self._server = server
        self.collections = RemoteCollections(server)
        self.keys = RemoteKeys(server)
        self.files = RemoteFiles(server)
        self.streams = RemoteStreams(server)
        self.airplay = RemoteAirplay(server)
        self.webhooks = RemoteWebhooks(server)
        self.repeats = RemoteRepeatFinder(server)

    def _in_collection(self, name: str) -> Self:
        other = copy(self)
        other._attach(replace(self._server, collection=name))
        other._owns_connection = False
        other._server.get(Grant, "/v1/access")  # This raises if there is no such collection.
        return other

    def _close(self) -> None:
        if self._owns_connection:
            self._server.http.close()

    def _identify(self, audio: AudioSource, options: SearchOptions) -> Identification:
        return parsed(Identification, self._upload("/v1/identify", audio, dict(options)).content)

    def _scan_events(self, audio: AudioSource, options: LoggedScanOptions) -> Generator[ScanEvent]:
        form = options.model_dump(mode="json")
        return self._upload_for_events(_SCAN_EVENT, "/v1/scan", audio, form)

    def _listen(self, pieces: Iterable[bytes], options: ListenOptions) -> Generator[ListenEvent]:
        from earmark.client.listening import events_of  # Few callers need websockets.

        return events_of(self._server, pieces, options)

    def _ready(self) -> None:
        self._server.send("GET", "/readyz")

    def _get_or_add(
        self, audio: AudioSource, filename: str | None, options: AudioOptions, details: SongDetails
    ) -> tuple[Song, bool]:
        # The server takes the title from the name without its suffix, so there must be one.
        if not filename and (stem := file_stem(audio)):
            name = file_name(audio) or ""
            filename = name if name.startswith(f"{stem}.") else f"{stem}.audio"
        reply = self._upload("/v1/songs", audio, dict(details) | dict(options), filename=filename)
        return parsed(Song, reply.content), reply.status_code == httpx.codes.CREATED

    def _replace_audio(
        self, song_id: int, audio: AudioSource, filename: str | None, options: AudioOptions
    ) -> Song:
        path = f"/v1/songs/{song_id:d}/audio"
        reply = self._upload(path, audio, dict(options), method="PUT", filename=filename)
        return parsed(Song, reply.content)

    def _parallel_adds(self) -> int:
        return self._server.get(Grant, "/v1/access").parallel_adds

    def _get(self, song_id: int) -> Song:
        return self._server.get(Song, f"/v1/songs/{song_id:d}")

    def _list_songs(self, query: SongQuery) -> SongPage:
        return self._server.get(SongPage, "/v1/songs", **dict(query))

    def _update(self, song_id: int, changes: SongDetails) -> Song:
        body = changes.model_dump(exclude_unset=True)
        return self._server.ask(Song, "PATCH", f"/v1/songs/{song_id:d}", json=body)

    def _remove(self, song_id: int) -> None:
        self._server.send("DELETE", f"/v1/songs/{song_id:d}")

    def _fingerprint(self, song_id: int) -> Iterator[HashRow]:
        table = self._server.send("GET", f"/v1/songs/{song_id:d}/fingerprint/csv").text
        if not _HASH_TABLE.fullmatch(table):
            raise foreign_reply()
        return (HashRow(*map(int, line.split(","))) for line in table.splitlines()[1:])

    def _stats(self) -> Stats:
        return self._server.get(Stats, "/v1/stats")

    def _export_to(self, file: IO[bytes], all_collections: bool) -> int:
        query = {"all_collections": all_collections}
        with self._server.stream("GET", "/v1/export", query=query) as reply:
            if not (count := reply.headers.get(SONG_COUNT_HEADER, "")).isdecimal():
                raise foreign_reply()
            file.writelines(reply.iter_bytes())
            return int(count)

    def _import_from(
        self, file: IO[bytes], skip_conflicts: bool, all_collections: bool
    ) -> ImportReport:
        form = {"skip_conflicts": skip_conflicts, "all_collections": all_collections}
        return parsed(ImportReport, self._upload("/v1/import", file, form).content)

    def _check(self, repair: bool) -> CheckReport:
        return self._server.ask(CheckReport, "POST", "/v1/check", query={"repair": repair})

    def _duplicates(self, song_id: int, options: DuplicateOptions) -> Duplicates:
        return self._server.get(Duplicates, f"/v1/songs/{song_id:d}/duplicates", **dict(options))

    def _duplicate_events(self, options: GroupOptions) -> Generator[DuplicateEvent]:
        return self._server.events(_DUPLICATE_EVENT, "GET", "/v1/duplicates", query=dict(options))

    def _compare(self, audio: AudioSource, other: AudioSource, max_change: float) -> Comparison:
        with open_source(audio) as first, open_source(other) as second:
            files = [("file", None, first), ("other", None, second)]
            form = {"max_change": max_change}
            return self._server.ask(Comparison, "POST", "/v1/compare", form=form, files=files)

    def _cover_events(
        self, source: int | AudioSource, audio_track: int | None
    ) -> Generator[CoverEvent]:
        if isinstance(source, int):
            return self._server.events(_COVER_EVENT, "GET", f"/v1/songs/{source:d}/covers")
        form = {"audio_track": audio_track}
        return self._upload_for_events(_COVER_EVENT, "/v1/covers", source, form)

    def _analyze(self, audio: AudioSource, options: AnalysisOptions) -> Analysis:
        return parsed(Analysis, self._upload("/v1/analyze", audio, dict(options)).content)

    def _notes(self, audio: AudioSource, options: NoteOptions) -> Notes:
        return parsed(Notes, self._upload("/v1/notes", audio, dict(options)).content)

    def _plot(self, audio: AudioSource, request: PlotRequest) -> bytes:
        form = request.model_dump(exclude={"kind"})
        return self._upload(f"/v1/plots/{request.kind}", audio, form).content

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

    def _upload_for_events(
        self, kind: TypeAdapter[Event], path: str, audio: AudioSource, form: dict[str, Any]
    ) -> Generator[Event]:
        with open_source(audio) as data:
            files = [("file", None, data)]
            yield from self._server.events(kind, "POST", path, form=form, files=files)
