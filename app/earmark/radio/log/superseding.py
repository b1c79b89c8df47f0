"""Giving an airing to the version that fits it best, when its time is searched again."""

from collections.abc import Callable, Sequence

from earmark.models.detections import Correction, Detection
from earmark.models.scans import Segment
from earmark.radio.log.play_writer import PlayWriter, rejection
from earmark.store.database import Database
from earmark.store.log_tables import PlayKind, PlayRow
from earmark.store.songs import SongStore
from earmark.support import clock


def log_segments(
    database: Database,
    songs: SongStore,
    writer: PlayWriter,
    segments: Sequence[Segment],
    outdone: Sequence[Segment],
    detection: Callable[[Segment], Detection],
) -> None:
    """Log a scan's segments, and reject the plays of the versions that they supersede.

    `outdone` holds the segments where a song was found, but another fits better.
    """
    for segment in segments:
        # This is one transaction, so that no report counts both versions.
        with database.writing():
            writer.note(segment.song, heard := detection(segment), goes_on=False)
            own = writer.rows_for(segment.song, heard)[0]
            if segment.exact and own.correction and own.correction.by_a_scan:
                now = clock.now()
                writer.correct(own, Correction(False, None, now, by_a_scan=True, noted_at=now))
            # `outdone` may lack the other version, and always lacks a song that was removed.
            losers = [
                row
                for row in writer.rows_filling(heard)
                if (segment.exact and row.kind not in (PlayKind.EXACT, PlayKind.CONTESTED))
                or not songs.get_many([row.song_id])
            ]
            for other in (loser for loser in outdone if _winner(loser, segments) is segment):
                rows = writer.rows_for(other.song, lost := detection(other))
                losers += [row for row in rows if row.end_ms - row.start_ms < 2000 * lost.seconds]
            for row in {row.id: row for row in losers if row.song_id != segment.song.id}.values():
                _settle(writer, row, writer.rows_for(segment.song, heard)[0])


def _winner(loser: Segment, segments: Sequence[Segment]) -> Segment | None:
    """Return the segment that overlaps `loser` most, unless that is of the same song."""

    def overlap(other: Segment) -> float:
        end = min(other.end_seconds, loser.end_seconds)
        return end - max(other.start_seconds, loser.start_seconds)

    winner = max(segments, key=overlap)
    return winner if winner.song.id != loser.song.id and overlap(winner) > 0 else None


def _settle(writer: PlayWriter, loser: PlayRow, winner: PlayRow) -> None:
    """Reject the losing play, or the winning one if a person has ruled on the loser.

    A person's verdict on the airing holds, whether it rejected the loser or restored it.
    """
    if verdict := _persons_verdict(loser):
        if not _persons_verdict(winner):
            verb = "rejected" if verdict.rejected else "restored"
            ruled = rejection(winner, f"This airing was {verb} as play {loser.id}.")
            writer.correct(winner, ruled._replace(made_at=verdict.made_at, by_a_scan=False))
    elif loser.kind is not PlayKind.REJECTED and not _is_rejected_by_a_scan(winner):
        writer.correct(loser, rejection(loser, f"Song {winner.song_id} fits this airing better."))


def _persons_verdict(row: PlayRow) -> Correction | None:
    correction = row.correction
    return correction if correction and correction.is_a_persons_verdict else None


def _is_rejected_by_a_scan(row: PlayRow) -> bool:
    return row.kind is PlayKind.REJECTED and not _persons_verdict(row)
