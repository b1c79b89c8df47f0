"""A scan's segments for other programs."""

import re
from collections.abc import Iterable

from earmark.models.differences import likeness_cells
from earmark.models.scans import Segment
from earmark.models.songs import SONG_COLUMNS, song_cells
from earmark.support.tables import csv_text

# Programs read the columns by their place, so new ones go last.
_COLUMNS = (
    *("start_seconds", "end_seconds", "song_start_seconds", "song_end_seconds", "confidence"),
    *("tempo_ratio", "pitch_ratio", *SONG_COLUMNS, "coverage", "fidelity", "rivals"),
    *("exact", "differences"),
)


def as_csv(segments: Iterable[Segment]) -> str:
    rows = (dict(x) | song_cells(x.song) | likeness_cells(x) for x in segments)
    return csv_text([_COLUMNS, *([row[name] for name in _COLUMNS] for row in rows)])


def as_audacity_labels(segments: Iterable[Segment]) -> str:
    lines = []
    for segment in segments:
        song = segment.song
        label = " - ".join(filter(None, [song.artist, song.title])) or f"Song {song.id}"
        label = re.sub(r"[\s\x00-\x1f\x7f-\x9f]+", " ", label)
        lines.append(f"{segment.start_seconds:.3f}\t{segment.end_seconds:.3f}\t{label}\n")
    return "".join(lines)
