"""Writing one stream's plays. A play and its webhooks' messages commit together."""

from functools import reduce

from earmark.models.detections import Correction, Detection
from earmark.models.plays import Play
from earmark.models.songs import Song
from earmark.models.streams import EventType
from earmark.radio.log.announcements import announce
from earmark.radio.log.detections import (
    adds_nothing,
    as_play,
    is_same_airing,
    knows_better,
    rivals_of,
    row_of,
)
from earmark.store.collections import CollectionStore
from earmark.store.database import Database
from earmark.store.log_tables import PlayKind, PlayRow
from earmark.store.plays import PlayStore, open_plays
from earmark.store.songs import SongStore
from earmark.store.streams import StreamStore
from earmark.support import clock

# A play that is cut off stays open this long: longer than another monitor needs to take over.
_OPEN_SECONDS = 35
# Two timings of one moment may differ by this much.
_CLOCK_WOBBLE_SECONDS = 1.0


class PlayWriter:
    def __init__(
        self, database: Database, collection_id: int, stream_id: int, *, announces: bool = True
    ) -> None:
        self._database = database
        self._collection_id = collection_id
        self._stream_id = stream_id
        self._plays = PlayStore(database, collection_id)
        self._announces = announces

    def note(self, song: Song, detection: Detection, *, goes_on: bool) -> None:
        """Log a detection, or its latest form, as part of the one play that it belongs to.

        A play that is logged already stays exactly as it is, if it is only heard again.
        """
        with self._database.writing():
            rows = self.rows_for(song, detection)
            others = [
                other for row in rows for other in row.detections if other.key != detection.key
            ]
            if others and knows_better(detection, others):
                others = []
            elif rows and _is_logged(detection, rows):
                return
            if goes_on:
                open_until: float | None = clock.now() + _OPEN_SECONDS
            elif any(
                other.ended_at > detection.ended_at + _CLOCK_WOBBLE_SECONDS for other in others
            ):
                # This is a late update of an earlier part, and a later part may still be playing.
                open_until = max((row.open_until for row in rows if row.open_until), default=None)
            else:
                open_until = None
            if rows:
                self._merge(rows, song, [*others, detection], open_until)
            else:
                self._add(song, [detection], open_until)

    def restore(
        self, song: Song, detections: list[Detection], play_id: int, correction: Correction | None
    ) -> bool:
        """Log an exported play, and return whether it is new.

        A new play keeps `play_id` only if that is higher than all other ids.
        """
        rows = [row for each in detections for row in self.rows_for(song, each)]
        if not rows:
            self._add(song, detections, None, play_id, correction)
            return True
        known = {stored.key: stored for row in rows for stored in row.detections}
        for each in detections:
            # An export may be older than the log, and hold a detection that was not finished.
            if each.key not in known or each.ended_at > known[each.key].ended_at:
                self.note(song, each, goes_on=False)
        return False

    def withdraw(self, song: Song, detection: Detection) -> None:
        """Remove a detection from its play, and delete the play if it has no other."""
        with self._database.writing():
            for row in self.rows_for(song, detection):
                rest = [other for other in row.detections if other.key != detection.key]
                if not rest:
                    self._plays.replace(row, None)
                elif rest != row.detections:
                    self._replace(row, row_of(row, rest, row.open_until), song)

    def close(self, row: PlayRow) -> None:
        self._replace(row, row_of(row, row.detections, None), self._song_of(row))

    def correct(self, row: PlayRow, correction: Correction) -> Play:
        song = self._song_of(row)
        new = row_of(row._replace(correction=correction), row.detections, row.open_until)
        return self._as_play(self._replace(row, new, song), song)

    def settle(self, row: PlayRow) -> None:
        """Count a contested play anew, as one of the songs that fit it may have been removed."""
        if self._without_removed(row) != row:
            self._replace(row, row, self._song_of(row))

    def rows_for(self, song: Song, detection: Detection) -> list[PlayRow]:
        """Return the plays that a detection is part of, the oldest first."""
        length = song.duration_seconds
        reach = 2 * length + _OPEN_SECONDS
        start, end = detection.started_at - reach, detection.ended_at + reach
        near = self._plays.of_song(self._stream_id, song.id, round(1000 * start), round(1000 * end))
        same = (
            row
            for row in near
            if any(is_same_airing(part, detection, length) for part in row.detections)
        )
        return sorted(same, key=lambda row: row.id)

    def rows_filling(self, detection: Detection) -> list[PlayRow]:
        """Return the closed plays of any song that lie within a detection and fill over half."""
        start_ms = round(1000 * (detection.started_at - _CLOCK_WOBBLE_SECONDS))
        end_ms = round(1000 * (detection.ended_at + _CLOCK_WOBBLE_SECONDS))
        return [
            row
            for row in self._plays.of_stream(self._stream_id, start_ms, end_ms)
            if row.kind not in (PlayKind.OPEN, PlayKind.PRE_ROLL)
            and row.start_ms + 500 * detection.seconds < row.end_ms <= end_ms
        ]

    def _add(
        self,
        song: Song,
        detections: list[Detection],
        open_until: float | None,
        play_id: int = 0,
        correction: Correction | None = None,
    ) -> None:
        source = detections[0].source
        blank = PlayRow(play_id, self._stream_id, song.id, 0, 0, 0, PlayKind.OPEN, None, [], source)
        blank = blank._replace(correction=correction)
        row = self._plays.add(self._without_removed(row_of(blank, detections, open_until)), song)
        self._announce("play.ended" if open_until is None else "play.started", row, song)

    def _merge(
        self, rows: list[PlayRow], song: Song, detections: list[Detection], open_until: float | None
    ) -> None:
        """Replace the plays that a detection joins with one, which keeps the oldest's id."""
        oldest, *bridged = rows
        for row in bridged:
            self._plays.replace(row, None)
        corrections = [row.correction for row in rows if row.correction]
        latest = reduce(Correction.merged_with, corrections) if corrections else None
        merged = row_of(oldest._replace(correction=latest), detections, open_until)
        self._replace(oldest, merged, song)

    def _replace(self, old: PlayRow, new: PlayRow, song: Song) -> PlayRow:
        new = self._without_removed(new)
        self._plays.replace(old, new)
        if new.open_until is None:
            self._announce("play.ended", new, song)
        return new

    def _without_removed(self, row: PlayRow) -> PlayRow:
        """Return a play as it counts now that any of the songs which contest it may be removed.

        The airing belongs to the songs that are left. So a stored song's play loses its removed
        rivals, and a removed song's play is rejected if a stored rival's takes its place.
        """
        if not (rivals := set(rivals_of(row.detections))):
            return row
        songs = SongStore(self._database, self._collection_id)
        stored = songs.get_many({row.song_id, *rivals})
        if row.song_id in stored:
            detections = [
                detection._replace(rivals=[rival for rival in detection.rivals if rival in stored])
                for detection in row.detections
            ]
            return row if rivals <= stored.keys() else row_of(row, detections, row.open_until)
        is_ruled_on = row.correction is not None and row.correction.is_a_persons_verdict
        heirs = [song.id for song in stored.values() if not self._is_rejected(song, row)]
        if heirs and row.kind is PlayKind.CONTESTED and not is_ruled_on:
            why = f"Its song was removed, and song {min(heirs)} fits this airing as well."
            return row_of(row._replace(correction=rejection(row, why)), row.detections, None)
        return row

    def _is_rejected(self, song: Song, airing: PlayRow) -> bool:
        """Return whether a song's own play of another's airing is rejected."""
        # The detection is made a stranger, as one session's detections are told apart by number.
        detection = airing.detections[0]._replace(session="")
        return any(row.kind is PlayKind.REJECTED for row in self.rows_for(song, detection))

    def _announce(self, event: EventType, row: PlayRow, song: Song) -> None:
        """Queue a webhook message, but never for a pre-roll, which a receiver might bill."""
        if self._announces and row.source != "pre_roll":
            data = self._as_play(row, song).model_dump(mode="json")
            announce(self._database, self._collection_id, event, data)

    def _as_play(self, row: PlayRow, song: Song) -> Play:
        streams = StreamStore(self._database, self._collection_id)
        return as_play(row, song, streams.get(self._stream_id, deleted=True).name)

    def _song_of(self, row: PlayRow) -> Song:
        return self._plays.songs([row.song_id])[row.song_id]


def rejection(row: PlayRow, why: str) -> Correction:
    """Return Earmark's own verdict that a play does not count, with `why` added to its note."""
    note = " ".join(filter(None, [row.correction and row.correction.note, why]))
    now = clock.now()
    return Correction(True, note, made_at=now, by_a_scan=True, noted_at=now)


def _is_logged(detection: Detection, rows: list[PlayRow]) -> bool:
    """Return whether logging the detection would add nothing to these plays."""
    known = [stored for row in rows for stored in row.detections]
    if all(other.key != detection.key for other in known):
        return adds_nothing(detection, known)
    return detection in known and rows[0].open_until is None


def close_overdue(database: Database) -> None:
    """Close the open plays that have not been continued in time."""
    if open_plays(database, overdue=True):
        with database.writing():
            existing = CollectionStore(database).ids()
            for collection_id, row in open_plays(database, overdue=True):
                if collection_id in existing:
                    PlayWriter(database, collection_id, row.stream_id).close(row)
