"""Writing one stream's log. An entry and its webhooks' messages commit together."""

import json

from earmark.airplay.detections import adds_nothing, as_play, is_same_airing
from earmark.models.base import Record
from earmark.models.plays import Detection, OutageKind, Play, moment_at
from earmark.models.songs import Song
from earmark.models.streams import EventType, State
from earmark.store.collections import CollectionStore
from earmark.store.database import Database
from earmark.store.log_tables import Kind, PlayRow
from earmark.store.outages import OutageRow, OutageStore
from earmark.store.plays import PlayStore, open_plays
from earmark.store.streams import StreamRow, StreamStore
from earmark.store.webhooks import WebhookStore
from earmark.support import clock
from earmark.support.addresses import origin

Cause = tuple[OutageKind, str]

NO_MONITOR: Cause = "unwatched", "No monitor was watching."
PAUSED: Cause = "unwatched", "The stream was paused."
_SILENT: Cause = "silent", "The stream carried no sound."
# A play that is cut off waits this long for its rest: more than a takeover takes.
_OPEN_SECONDS = 35
# The clock wobbles by less.
_LEAST_GAP_SECONDS, _LEAST_OVERLAP_SECONDS = 1.0, 0.25
_AILING = ("down", "silent")


class LogWriter:
    """Moments are Unix times."""

    def __init__(self, database: Database, collection_id: int, stream_id: int) -> None:
        self._database, self._collection_id, self._stream_id = database, collection_id, stream_id
        self._streams = StreamStore(database, collection_id)
        self._plays = PlayStore(database, collection_id)
        self._outages = OutageStore(database, collection_id)

    def listened(self, start: float, end: float, cause: Cause) -> None:
        """Any gap before it has that cause, and any outage within it is mended."""
        with self._database.writing():
            reached = self._stream().accounted_until
            if start > reached + _LEAST_GAP_SECONDS:
                self._outage(reached, start, cause)
            elif start < reached - _LEAST_OVERLAP_SECONDS:
                self._outages.clear(self._stream_id, round(1000 * start), round(1000 * end))
            if end > reached:
                self._streams.update(self._stream_id, accounted_until=end)

    def silent(self, start: float, end: float) -> None:
        self._outage(start, end, _SILENT)

    def lost(self, until: float, cause: Cause) -> None:
        with self._database.writing():
            if until > (reached := self._stream().accounted_until):
                self._outage(reached, until, cause)
                self._streams.update(self._stream_id, accounted_until=until)

    def skipped(self, seconds: float) -> None:
        with self._database.writing():
            total = self._stream().skipped_seconds + seconds
            self._streams.update(self._stream_id, skipped_seconds=round(total, 3))

    def set_state(self, state: State, error: str | None = None) -> None:
        with self._database.writing():
            stream = self._stream()
            self._streams.update(stream.id, state=state, last_error=error or stream.last_error)
            if (state in _AILING) != (stream.state in _AILING):
                data = {"id": stream.id, "name": stream.name, "url": origin(stream.url)}
                event: EventType = "stream.down" if state in _AILING else "stream.up"
                self._announce(event, data | {"state": state, "last_error": error})

    def note(self, song: Song, detection: Detection, *, goes_on: bool) -> None:
        """Log a detection, or its latest form, as part of the one play that it belongs to.

        A play that is logged already stays exactly as it is, if it is only heard again.
        """
        with self._database.writing():
            rows = self._rows_for(song, detection)
            if rows and _is_logged(detection, rows):
                return
            others = [x for row in rows for x in row.detections if x.key != detection.key]
            if goes_on:
                open_until: float | None = clock.now() + _OPEN_SECONDS
            elif any(x.ended_at > detection.ended_at + _LEAST_GAP_SECONDS for x in others):
                # It is a late word on an earlier part, and a later one may still go on.
                open_until = max((row.open_until for row in rows if row.open_until), default=None)
            else:
                open_until = None
            for bridged in rows[1:]:
                self._plays.replace(bridged, None)
            self._save(rows[0] if rows else None, song, [*others, detection], open_until)

    def withdraw(self, song: Song, detection: Detection) -> None:
        with self._database.writing():
            for row in self._rows_for(song, detection):
                if rest := [x for x in row.detections if x.key != detection.key]:
                    self._save(row, song, rest, row.open_until)
                else:
                    self._plays.replace(row, None)

    def close_play(self, row: PlayRow) -> None:
        self._save(row, self._plays.songs([row.song_id])[row.song_id], row.detections, None)

    def _rows_for(self, song: Song, detection: Detection) -> list[PlayRow]:
        """The plays that it is part of, the oldest first."""
        length = song.duration_seconds
        reach = 2 * length + _OPEN_SECONDS
        start, end = detection.started_at - reach, detection.ended_at + reach
        near = self._plays.of_song(self._stream_id, song.id, round(1000 * start), round(1000 * end))
        same = (x for x in near if any(is_same_airing(y, detection, length) for y in x.detections))
        return sorted(same, key=lambda row: row.id)

    def _save(
        self, old: PlayRow | None, song: Song, detections: list[Detection], open_until: float | None
    ) -> None:
        play = as_play(detections, old.id if old else 0, self._stream_id, song)
        row = row_of(play, detections, open_until)
        if old is None:
            play = play.model_copy(update={"id": self._plays.add(row, song).id})
        else:
            self._plays.replace(old, row)
        if open_until is None:
            self._announce("play.ended", play)
        elif old is None:
            self._announce("play.started", play)

    def _announce(self, event: EventType, data: Record | dict[str, object]) -> None:
        message = {
            "type": event,
            "timestamp": moment_at(clock.now()).isoformat(),
            "collection": CollectionStore(self._database).name_of(self._collection_id),
            "data": data.model_dump(mode="json") if isinstance(data, Record) else data,
        }
        WebhookStore(self._database, self._collection_id).announce(event, json.dumps(message))

    def _outage(self, start: float, end: float, cause: Cause) -> None:
        self._outages.put(
            OutageRow(self._stream_id, round(1000 * start), round(1000 * end), *cause)
        )

    def _stream(self) -> StreamRow:
        return self._streams.get(self._stream_id, deleted=True)


def _is_logged(detection: Detection, rows: list[PlayRow]) -> bool:
    known = [x for row in rows for x in row.detections]
    if all(x.key != detection.key for x in known):
        return adds_nothing(detection, known)
    return detection in known and rows[0].open_until is None


def row_of(play: Play, detections: list[Detection], open_until: float | None) -> PlayRow:
    if open_until is not None:
        kind = Kind.OPEN
    elif play.rivals:
        kind = Kind.CONTESTED
    else:
        kind = Kind.WHOLE if play.whole else Kind.FRAGMENT
    start_ms, end_ms = (round(1000 * x.timestamp()) for x in (play.started_at, play.ended_at))
    ids = play.id, play.stream_id, play.song.id
    return PlayRow(*ids, start_ms, end_ms, play.coverage, kind, open_until, detections)


def close_overdue(database: Database) -> None:
    """Close the plays whose rest has not come."""
    if open_plays(database, overdue=True):
        with database.writing():
            existing = CollectionStore(database).ids()
            for collection_id, row in open_plays(database, overdue=True):
                if collection_id in existing:
                    LogWriter(database, collection_id, row.stream_id).close_play(row)


def account_for_unwatched(database: Database, collection_id: int) -> None:
    """Bring the outages of the streams that no monitor has up to now."""
    streams = StreamStore(database, collection_id)

    def unwatched() -> list[StreamRow]:
        return [x for x in streams.all() if x.deleted_at is None and not x.is_leased]

    if unwatched():
        with database.writing():
            for stream in unwatched():
                cause = PAUSED if stream.paused else NO_MONITOR
                LogWriter(database, *stream.key).lost(clock.now(), cause)
