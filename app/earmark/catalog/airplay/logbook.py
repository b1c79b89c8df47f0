"""Writing one stream's log. An entry and its webhooks' messages commit together."""

import json
import time

from earmark.catalog.airplay.pieces import adds_nothing, as_play, is_same_airing
from earmark.models.base import Record
from earmark.models.plays import WHOLE_COVERAGE, OutageKind, Piece, Play, moment_at
from earmark.models.songs import Song
from earmark.models.streams import EventType, State
from earmark.store.collections import CollectionStore
from earmark.store.database import Database
from earmark.store.outages import OutageRow, OutageStore
from earmark.store.plays import PlayRow, PlayStore, open_plays
from earmark.store.streams import StreamRow, StreamStore
from earmark.store.totals import Kind
from earmark.store.webhooks import WebhookStore
from earmark.support.addresses import origin

Cause = tuple[OutageKind, str]

NO_MONITOR: Cause = "unwatched", "No monitor was watching."
PAUSED: Cause = "unwatched", "The stream was paused."
_SILENT: Cause = "silent", "The stream carried no sound."
# A play that is cut off waits this long for its rest: more than a takeover takes.
_OPEN_SECONDS = 35
# The clock wobbles by less.
_LEAST_GAP_SECONDS = 1.0
_AILING = ("down", "silent")


class Logbook:
    """Moments are Unix times."""

    def __init__(self, database: Database, collection_id: int, stream_id: int) -> None:
        self._database, self._collection_id, self._stream_id = database, collection_id, stream_id
        self._streams, self._plays = (
            StreamStore(database, collection_id),
            PlayStore(database, collection_id),
        )
        self._outages = OutageStore(database, collection_id)

    def heard(self, start: float, end: float, cause: Cause) -> None:
        """Any gap before it has that cause."""
        with self._database.writing():
            reached = self._stream().accounted_until
            if start > reached + _LEAST_GAP_SECONDS:
                self._outage(reached, start, cause)
            elif start < reached - _LEAST_GAP_SECONDS / 4:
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

    def note(self, song: Song, piece: Piece, *, goes_on: bool) -> None:
        """Log a piece, or its latest form, as part of the one play that it belongs to.

        A play that is logged already stays exactly as it is, if it is only heard again.
        """
        with self._database.writing():
            rows = self._rows_for(song, piece)
            known = [x for row in rows for x in row.pieces]
            pieces = [x for x in known if x[:2] != piece[:2]] + [piece]
            is_repeated = piece in known and rows[0].open_until is None
            if is_repeated or (len(pieces) > len(known) > 0 and adds_nothing(piece, known)):
                return
            # Another piece may go on, if this one is a late word on an earlier part.
            is_last = piece.ended_at >= max(x.ended_at for x in pieces) - _LEAST_GAP_SECONDS
            waits = [row.open_until for row in rows if row.open_until and not is_last]
            open_until = time.time() + _OPEN_SECONDS if goes_on else max(waits, default=None)
            for twin in rows[1:]:
                self._plays.replace(twin, None)
            self._save(rows[0] if rows else None, song, pieces, open_until)

    def withdraw(self, song: Song, piece: Piece) -> None:
        with self._database.writing():
            for row in self._rows_for(song, piece):
                if rest := [x for x in row.pieces if x[:2] != piece[:2]]:
                    self._save(row, song, rest, row.open_until)
                else:
                    self._plays.replace(row, None)

    def close(self, row: PlayRow) -> None:
        self._save(row, self._plays.songs([row.song_id])[row.song_id], row.pieces, None)

    def _rows_for(self, song: Song, piece: Piece) -> list[PlayRow]:
        reach = 2 * song.duration_seconds + _OPEN_SECONDS
        start_ms, end_ms = (
            round(1000 * (piece.started_at - reach)),
            round(1000 * (piece.ended_at + reach)),
        )
        near = self._plays.of_song(self._stream_id, song.id, start_ms, end_ms)
        length = song.duration_seconds
        same = [row for row in near if any(is_same_airing(x, piece, length) for x in row.pieces)]
        return sorted(same, key=lambda row: row.id)

    def _save(
        self, old: PlayRow | None, song: Song, pieces: list[Piece], open_until: float | None
    ) -> None:
        play = as_play(pieces, old.id if old else 0, self._stream_id, song)
        row = row_of(play, pieces, open_until)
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
            "timestamp": moment_at(time.time()).isoformat(),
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


def row_of(play: Play, pieces: list[Piece], open_until: float | None) -> PlayRow:
    if open_until is not None:
        kind = Kind.OPEN
    elif play.rivals:
        kind = Kind.CONTESTED
    else:
        kind = Kind.WHOLE if play.coverage >= WHOLE_COVERAGE else Kind.FRAGMENT
    start_ms, end_ms = (round(1000 * x.timestamp()) for x in (play.started_at, play.ended_at))
    return PlayRow(
        play.id,
        play.stream_id,
        play.song.id,
        start_ms,
        end_ms,
        play.coverage,
        kind,
        open_until,
        pieces,
    )


def close_overdue(database: Database) -> None:
    """Close the plays whose rest has not come."""
    if open_plays(database, overdue=True):
        with database.writing():
            existing = CollectionStore(database).ids()
            for collection_id, row in open_plays(database, overdue=True):
                if collection_id in existing:
                    Logbook(database, collection_id, row.stream_id).close(row)


def account_for_unwatched(database: Database, collection_id: int) -> None:
    """Bring the outages of the streams that no monitor has up to now."""
    streams = StreamStore(database, collection_id)

    def unwatched() -> list[StreamRow]:
        return [x for x in streams.all() if x.deleted_at is None and not x.is_leased]

    if unwatched():
        with database.writing():
            for stream in unwatched():
                cause = PAUSED if stream.paused else NO_MONITOR
                Logbook(database, *stream.key).lost(time.time(), cause)
