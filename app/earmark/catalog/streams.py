"""The radio streams of a local collection."""

from collections.abc import Iterable
from operator import attrgetter
from typing import BinaryIO

from earmark.engine.runtime import Runtime
from earmark.errors import CollectionFullError, InvalidInputError
from earmark.interface.streams import Streams
from earmark.models.base import paged
from earmark.models.kept import AudioPeriod
from earmark.models.plays import moment_at
from earmark.models.streams import (
    ListQuery,
    NewStream,
    Stream,
    StreamChanges,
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

# A stream that lags by more than this is shown as one that its monitor cannot keep up with.
_BEHIND_SECONDS = 10
# An open play that was heard this lately is playing now.
_PLAYING_SECONDS = 6


class LocalStreams(Streams):
    def __init__(self, runtime: Runtime, collection_id: int, *, shows_secrets: bool) -> None:
        self._runtime = runtime
        self._database = runtime.database
        self._settings = runtime.settings
        self._collection_id = collection_id
        self._store = StreamStore(runtime.database, collection_id)
        self._shows_secrets = shows_secrets

    def _add(self, new: NewStream) -> Stream:
        now = clock.now()
        self._check_days(new.keep_days)
        addresses.check(new.url, self._settings.allowed_networks)
        name = new.name or addresses.split(new.url).hostname or ""
        with self._database.writing():
            if len(self._undeleted()) >= self._settings.max_streams:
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

    def _get(self, stream_id: int) -> Stream:
        return self._records([self._store.get(stream_id)])[0]

    def _list(self, query: ListQuery) -> StreamPage:
        rows = [row for row in self._undeleted() if row.id > int(query.cursor or 0)]
        found = [*self._records(rows[: query.limit + 1])]
        return StreamPage(**paged(found, query.limit, lambda stream: stream.id))

    def _update(self, stream_id: int, changes: StreamChanges) -> Stream:
        if changes.url is not None:
            addresses.check(changes.url, self._settings.allowed_networks)
        self._check_days(changes.keep_days or 0)
        self._change(stream_id, **changes.model_dump(exclude_none=True))
        return self.get(stream_id)

    def _audio(self, stream_id: int, period: AudioPeriod) -> BinaryIO:
        return kept_audio(self._runtime, self._store.get(stream_id, deleted=True), period.bounds())

    def _remove(self, stream_id: int) -> None:
        self._change(stream_id, deleted_at=clock.now(), url="", keep_days=0)

    def _undeleted(self) -> list[StreamRow]:
        return [row for row in self._store.all() if row.deleted_at is None]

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
        latest = {play.stream_id: play for play in sorted(plays.open(), key=attrgetter("end_ms"))}
        songs = plays.songs([play.song_id for play in latest.values()])
        has_monitor = MonitorStore(self._database).monitor_count() > 0
        pending = LookBackStore(self._database).pending(self._collection_id)
        records = []
        for row in rows:
            state = row.shown_state
            play = latest.get(row.id)
            playing = None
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
    """Return a sentence on what keeps a stream from being heard or kept, if anything does."""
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
