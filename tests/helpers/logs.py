"""Entries of a stream's log, in seconds from one noon."""

from datetime import UTC, datetime

from earmark.models.detections import Detection

URL = "https://me:secret@radio.example/secret?token=secret"
NOON = datetime(2025, 10, 26, 12, tzinfo=UTC).timestamp()


def detection(session, start, end, song_start, length=30, number=0, rivals=()):
    heard = end - start
    return Detection(
        session,
        number,
        NOON + start,
        NOON + end,
        song_start,
        song_start + heard,
        1,
        1,
        1,
        heard / length,
        0.7,
        [*rivals],
        was_under_way=song_start > 0,
        is_cut_off=song_start + heard < length,
    )


def spans(entries):
    return [(x.started_at.timestamp() - NOON, x.ended_at.timestamp() - NOON) for x in entries]
