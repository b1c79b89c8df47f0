"""The handle on what repeats: in files, and on a collection's kept streams."""

from collections import defaultdict
from collections.abc import Generator
from typing import Any, BinaryIO, Unpack

from earmark.audio.naming import Recordings, named
from earmark.engine.adding import Adder
from earmark.engine.runtime import Runtime
from earmark.errors import RepeatNotFoundError
from earmark.models.base import paged
from earmark.models.plays import moment_at
from earmark.models.repeats import (
    MIN_REPEAT_SECONDS,
    AiredRepeat,
    AiredRepeatPage,
    AiredRepeatQuery,
    Airing,
    RepeatEvent,
    RepeatOptions,
    Repeats,
)
from earmark.models.songs import Song, SongFields
from earmark.radio.archive.pieces import hashes_during
from earmark.radio.archive.playback import kept_audio
from earmark.similarity.repeats.files import FileSearch
from earmark.store.repeats import AiringRow, RepeatStore
from earmark.store.streams import StreamStore
from earmark.support.intervals import Interval


class RepeatFinder:
    def __init__(self, runtime: Runtime, collection_id: int) -> None:
        self._runtime, self._adder = runtime, Adder(runtime, collection_id)
        self._collection_id = collection_id
        self._store = RepeatStore(runtime.database, collection_id)
        self._streams = StreamStore(runtime.database, collection_id)

    def find(
        self,
        recordings: Recordings,
        *,
        min_seconds: float = MIN_REPEAT_SECONDS,
        audio_track: int | None = None,
    ) -> Repeats:
        """What recurs in files or folders. It uses no stored song."""
        events = self.events(recordings, min_seconds=min_seconds, audio_track=audio_track)
        (result,) = (event.result for event in events if event.event == "done")
        return result

    def events(
        self,
        recordings: Recordings,
        *,
        min_seconds: float = MIN_REPEAT_SECONDS,
        audio_track: int | None = None,
    ) -> Generator[RepeatEvent]:
        """Like `find`, as `progress` events and then `done`. Close it to stop."""
        options = RepeatOptions.of(min_seconds=min_seconds, audio_track=audio_track)
        decoders, settings = self._runtime.decoders, self._runtime.settings
        yield from FileSearch(decoders, settings, named(recordings), options).events()

    def list(self, **filters: Any) -> AiredRepeatPage:
        """What has aired twice on the kept streams and is no stored song, the most aired first."""
        query = AiredRepeatQuery.from_keywords(filters)
        for stream_id in query.stream_id:
            self._streams.get(stream_id, deleted=True)
        with self._runtime.database.snapshot():
            page = paged(self._store.most_aired(query), query.limit, lambda x: f"{x[1]}_{x[0]}")
            rows = self._store.airings_of(repeat_id for repeat_id, _ in page["items"])
        by_repeat = defaultdict(list)
        for row in rows:
            by_repeat[row.repeat_id].append(row)
        items = [_record(by_repeat[repeat_id], query) for repeat_id, _ in page["items"]]
        return AiredRepeatPage(items=items, next_cursor=page["next_cursor"])

    def audio(self, repeat_id: int) -> BinaryIO:
        """Its latest whole airing, as a WAV file."""
        return self._audio_of(self._best_airing(repeat_id))

    def name(self, repeat_id: int, **fields: Unpack[SongFields]) -> Song:
        """Store it as a song. A monitor then logs its past airings too."""
        with self._audio_of(row := self._best_airing(repeat_id)) as file:
            song, _ = self._adder.get_or_add(file.read(), f"Repeat {repeat_id}", None, fields)
        self._settle(row, song.id)
        return song

    def dismiss(self, repeat_id: int) -> None:
        """It is not listed again, however often it airs."""
        self._settle(self._best_airing(repeat_id), None)

    def _best_airing(self, repeat_id: int) -> AiringRow:
        if not (rows := self._store.airings_of([repeat_id])):
            raise RepeatNotFoundError(f"There is no repeat with id {repeat_id}. List the repeats.")
        return max(rows, key=lambda row: (row.length_ms, row.start_ms))

    def _audio_of(self, row: AiringRow) -> BinaryIO:
        stream = self._streams.get(row.stream_id, deleted=True)
        return kept_audio(self._runtime, stream, Interval(row.start_ms / 1000, row.end_ms / 1000))

    def _settle(self, row: AiringRow, song_id: int | None) -> None:
        stream = self._collection_id, row.stream_id
        hashes = hashes_during(self._runtime, stream, row.start_ms, row.end_ms)
        self._store.settle(row.repeat_id, hashes, song_id)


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
