"""The handle on a collection's streams."""

from collections.abc import Iterable
from datetime import datetime
from typing import BinaryIO, Unpack

from earmark.engine.runtime import Runtime
from earmark.errors import CollectionFullError, InvalidInputError
from earmark.models.base import DEFAULT_PAGE_SIZE, paged
from earmark.models.kept import AudioPeriod
from earmark.models.plays import moment_at
from earmark.models.streams import (
    ListQuery,
    NewStream,
    Stream,
    StreamChanges,
    StreamFields,
    StreamPage,
)
from earmark.outbound import addresses
from earmark.radio.archive.expiry import sweep
from earmark.radio.archive.playback import kept_audio
from earmark.radio.log.detections import as_play
from earmark.radio.log.writer import NOT_ADDED, account_for_unwatched
from earmark.store.look_backs import LookBackStore
from earmark.store.outages import OutageRow, OutageStore
from earmark.store.plays import PlayStore
from earmark.store.streams import MonitorStore, StreamRow, StreamStore
from earmark.support import clock

_BEHIND_SECONDS = 10
# An open play that was heard this lately is playing now.
_PLAYING_SECONDS = 6


class Streams:
    def __init__(self, runtime: Runtime, collection_id: int, *, shows_secrets: bool) -> None:
        self._runtime, self._database = runtime, runtime.database
        self._settings = runtime.settings
        self._collection_id = collection_id
        self._store = StreamStore(runtime.database, collection_id)
        self._shows_secrets = shows_secrets

    def add(
        self, url: str, *, name: str | None = None, paused: bool = False, keep_days: float = 0
    ) -> Stream:
        new, now = NewStream.of(url=url, name=name, paused=paused, keep_days=keep_days), clock.now()
        self._check_days(new.keep_days)
        addresses.check(new.url, self._settings.allowed_networks)
        name = new.name or addresses.split(new.url).hostname or ""
        with self._database.writing():
            if sum(x.deleted_at is None for x in self._store.all()) >= self._settings.max_streams:
                raise CollectionFullError(
                    f"A collection takes {self._settings.max_streams} streams. "
                    "Delete one, or raise EARMARK_MAX_STREAMS."
                )
            row = StreamRow(
                0, 0, name, new.url, new.paused, now, None, now, keep_days=new.keep_days
            )
            row = self._store.add(row)
            before = OutageRow(row.id, 0, round(1000 * now), *NOT_ADDED)
            OutageStore(self._database, self._collection_id).put(before)
        return self._records([row])[0]

    def get(self, stream_id: int) -> Stream:
        return self._records([self._store.get(stream_id)])[0]

    def list(self, *, limit: int = DEFAULT_PAGE_SIZE, cursor: str | None = None) -> StreamPage:
        query = ListQuery.of(limit=limit, cursor=cursor)
        rows = [x for x in self._store.all() if x.deleted_at is None and x.id > int(cursor or 0)]
        found = [*self._records(rows[: query.limit + 1])]
        return StreamPage(**paged(found, query.limit, lambda stream: stream.id))

    def update(self, stream_id: int, **fields: Unpack[StreamFields]) -> Stream:
        changes = StreamChanges.checked(fields).model_dump(exclude_none=True)
        if "url" in changes:
            addresses.check(changes["url"], self._settings.allowed_networks)
        self._check_days(changes.get("keep_days", 0))
        self._change(stream_id, **changes)
        return self.get(stream_id)

    def audio(self, stream_id: int, start: datetime | str, end: datetime | str) -> BinaryIO:
        """What it aired then, as a WAV file. What was not kept is silence."""
        period = AudioPeriod.of(start=start, end=end)
        return kept_audio(self._runtime, self._store.get(stream_id, deleted=True), period.bounds())

    def remove(self, stream_id: int) -> None:
        """Its plays and outages stay in the log, and its kept audio goes."""
        self._change(stream_id, deleted_at=clock.now(), url="", keep_days=0)

    def _check_days(self, days: float) -> None:
        if days > self._settings.max_keep_days:
            raise InvalidInputError(
                f"keep_days: Must be at most {self._settings.max_keep_days:g}. "
                "Keep less, or raise EARMARK_MAX_KEEP_DAYS."
            )

    def _change(self, stream_id: int, **values: object) -> None:
        with self._database.writing():
            self._store.get(stream_id)
            account_for_unwatched(self._database, self._collection_id)
            if values:
                self._store.update(stream_id, **values)
        if "keep_days" in values:
            sweep(self._runtime)

    def _records(self, rows: Iterable[StreamRow]) -> tuple[Stream, ...]:
        plays = PlayStore(self._database, self._collection_id)
        latest = {x.stream_id: x for x in sorted(plays.open(), key=lambda x: x.end_ms)}
        songs = plays.songs([play.song_id for play in latest.values()])
        has_monitor = MonitorStore(self._database).monitor_count() > 0
        records, pending = [], LookBackStore(self._database).pending(self._collection_id)
        for row in rows:
            state, play, playing = row.shown_state, latest.get(row.id), None
            heard_lately = 1000 * (row.accounted_until - _PLAYING_SECONDS)
            if play and state == "live" and play.end_ms > heard_lately:
                playing = as_play(play, songs[play.song_id], row.name)
            fields = row._asdict() | {
                "url": row.url if self._shows_secrets else addresses.origin(row.url),
                "state": state,
                "lag_seconds": row.lag_seconds if row.is_leased else 0,
                "created_at": moment_at(row.created_at),
                "keep_error": row.keep_error if row.keep_days else None,
                "songs_to_look_back": pending if row.keep_days else 0,
            }
            records.append(Stream(**fields, detail=_detail(row, has_monitor), now_playing=playing))
        return tuple(records)


def _detail(row: StreamRow, has_monitor: bool) -> str | None:
    if row.paused:
        return None
    if not row.is_leased and has_monitor:
        return "A monitor is about to take it."
    if not row.is_leased:
        return "No monitor is running. Start `earmark monitor`."
    if row.lag_seconds > _BEHIND_SECONDS:
        return "Its monitor cannot keep up. Start another, or give it more cores."
    if row.keep_days and row.keep_error and row.state != "down":
        return f"It is not being kept. {row.keep_error}"
    return {"waiting": "Connecting.", "down": row.last_error}.get(row.state, row.notice)
