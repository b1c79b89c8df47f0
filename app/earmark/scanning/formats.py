"""A scan's segments for other programs."""

import re
from collections.abc import Iterable

from earmark.models.scans import Segment
from earmark.support.tables import csv_text

_SONG_TEXT = ("external_id", "title", "artist", "album")
# Programs read the columns by their place, so new ones go last.
_NUMBERS = (
    *("start_seconds", "end_seconds", "song_start_seconds", "song_end_seconds"),
    *("confidence", "tempo_ratio", "pitch_ratio"),
)


def as_csv(segments: Iterable[Segment]) -> str:
    rows: list[list[object]] = [
        [*_NUMBERS, "song_id", *_SONG_TEXT, "coverage", "fidelity", "rivals"]
    ]
    for segment in segments:
        song, rivals = segment.song, " ".join(map(str, segment.rivals))
        numbers = [getattr(segment, name) for name in _NUMBERS]
        texts = [getattr(song, name) for name in _SONG_TEXT]
        rows.append([*numbers, song.id, *texts, segment.coverage, segment.fidelity, rivals])
    return csv_text(rows)


def as_audacity_labels(segments: Iterable[Segment]) -> str:
    lines = []
    for segment in segments:
        song = segment.song
        label = " - ".join(filter(None, [song.artist, song.title])) or f"Song {song.id}"
        label = re.sub(r"[\s\x00-\x1f\x7f-\x9f]+", " ", label)
        lines.append(f"{segment.start_seconds:.3f}\t{segment.end_seconds:.3f}\t{label}\n")
    return "".join(lines)
