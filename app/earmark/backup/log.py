"""Exports and imports a collection's streams, outages, plays and webhooks."""

import sys
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Annotated

from pydantic import BaseModel, Field

from earmark.errors import BadExportError
from earmark.models.detections import Correction, Detection
from earmark.models.songs import Song
from earmark.radio.log.play_writer import PlayWriter
from earmark.radio.log.writer import LogWriter
from earmark.store.database import Database
from earmark.store.look_backs import LookBackStore
from earmark.store.outages import OutageRow, OutageStore
from earmark.store.plays import PlayStore
from earmark.store.songs import SongStore
from earmark.store.streams import StreamRow, StreamStore
from earmark.store.webhooks import WebhookRow, WebhookStore

_PLAYS_AT_ONCE = 500
"""The plays in one query, and the lines in one transaction, after which others may write."""


class LogLine(BaseModel):
    """One line of an exported log, which holds one record. An empty line ends the log.

    A stream or a song comes before its plays.
    """

    stream: tuple[StreamRow, list[OutageRow]] | None = None
    webhook: WebhookRow | None = None
    song: Song | None = None
    play: tuple[int, int, int, Annotated[list[Detection], Field(min_length=1)]] | None = None
    """The play's id, its stream's id, its song's id, and its detections."""
    correction: Correction | None = None
    """The correction of the play on the same line, if it has one."""
    stored_at: tuple[int, float] | None = None
    """A song's id, and when it was given its audio, if that is recorded apart."""


def log_lines(database: Database, collection_id: int, *, with_webhooks: bool) -> Iterator[LogLine]:
    for row in StreamStore(database, collection_id).all():
        outages = OutageStore(database, collection_id).during([row.id], -1, sys.maxsize)
        yield LogLine(stream=(row.exported(), sorted(outages)))
    for webhook in WebhookStore(database, collection_id).all() if with_webhooks else ():
        yield LogLine(webhook=webhook._replace(collection_id=0))
    for song_id, job in sorted(LookBackStore(database).of_collection(collection_id).items()):
        yield LogLine(stored_at=(song_id, job.stored_at))
    plays = PlayStore(database, collection_id)
    last_id = 0
    written = set[int]()
    while rows := plays.after(last_id, _PLAYS_AT_ONCE):
        new = sorted({row.song_id for row in rows} - written)
        yield from (LogLine(song=song) for _, song in sorted(plays.songs(new).items()))
        for play in rows:
            corrected = {"correction": play.correction} if play.correction else {}
            yield LogLine(
                play=(play.id, play.stream_id, play.song_id, play.detections), **corrected
            )
        last_id = rows[-1].id
        written.update(new)


class LogImport:
    """Merges an exported log into a collection's own.

    As in the log itself, what either side has heard counts as heard, so an import can be repeated.
    """

    def __init__(self, database: Database, collection_id: int, song_ids: dict[int, int]) -> None:
        """Prepare an import. `song_ids` maps each song's id in the export to its stored id."""
        self._database = database
        self._collection_id = collection_id
        self._song_ids = song_ids
        self._plays = PlayStore(database, collection_id)
        self._stream_ids: dict[int, int] = {}
        self._songs: dict[int, Song] = {}
        self.plays_added = 0

    def run(self, lines: Iterable[LogLine], *, with_webhooks: bool) -> None:
        rest = iter(lines)
        while batch := list(islice(rest, _PLAYS_AT_ONCE)):
            with self._database.writing():
                for line in batch:
                    if line.stream:
                        self._add_stream(*line.stream)
                    elif line.webhook and with_webhooks:
                        self._add_webhook(line.webhook)
                    elif line.song:
                        self._songs[line.song.id] = self._as_stored(line.song)
                    elif line.stored_at and (song_id := self._song_ids.get(line.stored_at[0])):
                        LookBackStore(self._database).restore(
                            self._collection_id, song_id, line.stored_at[1]
                        )
                    elif line.play:
                        self._add_play(*line.play, line.correction)
            self._database.let_others_write()

    def _add_stream(self, row: StreamRow, outages: list[OutageRow]) -> None:
        """Add a stream, or merge its outages into the stored one that has its creation time."""
        streams = StreamStore(self._database, self._collection_id)
        stored = next(
            (stream for stream in streams.all() if stream.created_at == row.created_at), None
        )
        self._stream_ids[row.id] = stream_id = (stored or streams.add(row)).id
        if stored:
            self._merge_time(stored, row.accounted_until, sorted(outages))
        else:
            store = OutageStore(self._database, self._collection_id)
            for outage in outages:
                store.put(outage._replace(stream_id=stream_id))

    def _merge_time(self, stream: StreamRow, until: float, outages: list[OutageRow]) -> None:
        """Merge the export's outages, and the time heard around them, into a stored stream."""
        log = LogWriter(self._database, *stream.key)
        reached = 0.0
        for outage in outages:
            start, end = outage.start_ms / 1000, outage.end_ms / 1000
            if start > reached:
                log.mend(reached, start)
            log.lost(end, (outage.kind, outage.detail))
            if outage.kind == "silent":
                log.silent(start, end)
            reached = end
        if until > reached + 0.001:
            log.mend(reached, until)

    def _add_webhook(self, row: WebhookRow) -> None:
        webhooks = WebhookStore(self._database, self._collection_id)
        if all(stored.secret != row.secret for stored in webhooks.all()):
            webhooks.add(row)

    def _as_stored(self, song: Song) -> Song:
        """Return an exported song with the id that its plays are to be logged under.

        A song that is not imported keeps its id. If another song has that id, it is negated, so
        that the one does not pass for the other.
        """
        if song.id in self._song_ids:
            return song.model_copy(update={"id": self._song_ids[song.id]})
        holder = self._plays.songs([song.id]).get(song.id)
        if holder and holder.created_at != song.created_at:
            return song.model_copy(update={"id": -song.id})
        SongStore(self._database, self._collection_id).reserve_ids(max(song.id, 0))
        return song

    def _add_play(
        self,
        play_id: int,
        stream_id: int,
        song_id: int,
        detections: list[Detection],
        correction: Correction | None,
    ) -> None:
        if stream_id not in self._stream_ids or song_id not in self._songs:
            raise BadExportError("The export has a play without its stream or song. Export again.")
        song = self._songs[song_id]
        own_stream_id = self._stream_ids[stream_id]
        writer = PlayWriter(self._database, self._collection_id, own_stream_id, announces=False)
        detections = [
            detection._replace(
                rivals=[self._song_ids.get(rival, rival) for rival in detection.rivals]
            )
            for detection in detections
        ]
        is_new = writer.restore(song, detections, play_id, correction)
        self.plays_added += is_new
        if is_new or correction is None:
            return
        for row in writer.rows_for(song, detections[0]):
            merged = row.correction.merged_with(correction) if row.correction else correction
            if merged != row.correction:
                writer.correct(row, merged)
