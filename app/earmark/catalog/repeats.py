"""What repeats in files, and on the kept streams of a local collection."""

from collections import defaultdict
from collections.abc import Generator
from typing import BinaryIO

from earmark.audio.source import AudioSource
from earmark.engine.adding import Adder
from earmark.engine.runtime import Runtime
from earmark.errors import RepeatNotFoundError
from earmark.interface.repeats import RepeatFinder
from earmark.models.base import paged
from earmark.models.plays import moment_at
from earmark.models.repeats import (
    AiredRepeat,
    AiredRepeatPage,
    AiredRepeatQuery,
    Airing,
    RepeatEvent,
    RepeatOptions,
)
from earmark.models.songs import Song, SongDetails
from earmark.radio.archive.pieces import hashes_during
from earmark.radio.archive.playback import kept_audio
from earmark.similarity.repeats.files import FileSearch
from earmark.store.repeats import AiringRow, RepeatStore
from earmark.store.streams import StreamStore
from earmark.support.intervals import Interval


class LocalRepeatFinder(RepeatFinder):
    def __init__(self, runtime: Runtime, collection_id: int) -> None:
        self._runtime = runtime
        self._adder = Adder(runtime, collection_id)
        self._collection_id = collection_id
        self._store = RepeatStore(runtime.database, collection_id)
        self._streams = StreamStore(runtime.database, collection_id)

    def _events(
        self, recordings: dict[str, AudioSource], options: RepeatOptions
    ) -> Generator[RepeatEvent]:
        search = FileSearch(self._runtime.decoders, self._runtime.settings, recordings, options)
        yield from search.events()

    def _list(self, query: AiredRepeatQuery) -> AiredRepeatPage:
        for stream_id in query.stream_id:
            self._streams.get(stream_id, deleted=True)
        with self._runtime.database.snapshot():
            page = paged(self._store.most_aired(query), query.limit, _cursor_of)
            rows = self._store.airings_of(repeat_id for repeat_id, _ in page["items"])
        by_repeat = defaultdict(list)
        for row in rows:
            by_repeat[row.repeat_id].append(row)
        items = [_record(by_repeat[repeat_id], query) for repeat_id, _ in page["items"]]
        return AiredRepeatPage(items=items, next_cursor=page["next_cursor"])

    def _audio(self, repeat_id: int) -> BinaryIO:
        return self._audio_of(self._best_airing(repeat_id))

    def _name(self, repeat_id: int, details: SongDetails) -> Song:
        airing = self._best_airing(repeat_id)
        with self._audio_of(airing) as file:
            song, _ = self._adder.get_or_add(file.read(), f"Repeat {repeat_id}", None, details)
        self._settle(airing, song.id)
        return song

    def _dismiss(self, repeat_id: int) -> None:
        self._settle(self._best_airing(repeat_id), song_id=None)

    def _best_airing(self, repeat_id: int) -> AiringRow:
        if not (rows := self._store.airings_of([repeat_id])):
            raise RepeatNotFoundError(f"There is no repeat with id {repeat_id}. List the repeats.")
        return max(rows, key=lambda row: (row.length_ms, row.start_ms))

    def _audio_of(self, row: AiringRow) -> BinaryIO:
        stream = self._streams.get(row.stream_id, deleted=True)
        return kept_audio(self._runtime, stream, Interval(row.start_ms / 1000, row.end_ms / 1000))

    def _settle(self, row: AiringRow, song_id: int | None) -> None:
        """Take a repeat off the list, and keep its hashes so that it is not listed anew."""
        stream = self._collection_id, row.stream_id
        hashes = hashes_during(self._runtime, stream, row.start_ms, row.end_ms)
        self._store.settle(row.repeat_id, hashes, song_id)


def _cursor_of(ranked: tuple[int, int]) -> str:
    repeat_id, airing_count = ranked
    return f"{airing_count}_{repeat_id}"


def _record(rows: list[AiringRow], query: AiredRepeatQuery) -> AiredRepeat:
    period_ms = query.bounds_ms()
    airings = [
        Airing(
            stream_id=row.stream_id,
            started_at=moment_at(row.start_ms / 1000),
            ended_at=moment_at(row.end_ms / 1000),
        )
        for row in rows
        if row.start_ms in period_ms and (row.stream_id in query.stream_id or not query.stream_id)
    ]
    seconds = max(row.length_ms for row in rows) / 1000
    return AiredRepeat(id=rows[0].repeat_id, duration_seconds=seconds, occurrences=airings)
