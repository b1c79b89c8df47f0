"""Giving an airing to the version that fits it best, when its time is searched again."""

from collections.abc import Callable, Sequence

from earmark.airplay.play_writer import PlayWriter
from earmark.models.detections import Correction, Detection
from earmark.models.scans import Segment
from earmark.store.database import Database
from earmark.store.log_tables import PlayRow
from earmark.support import clock


def log_segments(
    database: Database,
    writer: PlayWriter,
    segments: Sequence[Segment],
    outdone: Sequence[Segment],
    detection: Callable[[Segment], Detection],
) -> None:
    """`outdone` are where a song was found, but another fits better."""
    for segment in segments:
        # Together, so that no report counts both versions.
        with database.writing():
            writer.note(segment.song, heard := detection(segment), goes_on=False)
            # The search may not have come upon the other version at all.
            losers = writer.inexact_rows_filling(heard) if segment.exact else []
            for other in (x for x in outdone if _winner(x, segments) is segment):
                rows = writer.rows_for(other.song, lost := detection(other))
                losers += [x for x in rows if x.end_ms - x.start_ms < 2000 * lost.seconds]
            for row in {x.id: x for x in losers if x.song_id != segment.song.id}.values():
                _settle(writer, row, writer.rows_for(segment.song, heard)[0])


def _winner(loser: Segment, segments: Sequence[Segment]) -> Segment | None:
    def overlap(other: Segment) -> float:
        end = min(other.end_seconds, loser.end_seconds)
        return end - max(other.start_seconds, loser.start_seconds)

    winner = max(segments, key=overlap)
    return winner if winner.song.id != loser.song.id and overlap(winner) > 0 else None


def _settle(writer: PlayWriter, loser: PlayRow, winner: PlayRow) -> None:
    """What a person has decided of the airing holds, be it for the loser or against it."""
    verdict = _verdict(loser)
    if verdict is None:
        _reject(writer, loser, f"Song {winner.song_id} fits this airing better.")
    elif not verdict.by_a_scan and _verdict(winner) is None:
        verb = "rejected" if verdict.rejected else "restored"
        _reject(writer, winner, f"This airing was {verb} as play {loser.id}.")


def _verdict(row: PlayRow) -> Correction | None:
    return row.correction if row.correction and row.correction.made_at else None


def _reject(writer: PlayWriter, row: PlayRow, why: str) -> None:
    note = " ".join(filter(None, [row.correction and row.correction.note, why]))
    writer.correct(row, Correction(True, note, clock.now(), by_a_scan=True))
