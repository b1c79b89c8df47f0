"""A scan's segments for other programs."""

from earmark.models.differences import likeness_cells
from earmark.models.scans import Scan, TextFormat
from earmark.models.songs import SONG_COLUMNS, song_cells
from earmark.scanning.track_lists import as_chapters, as_cue_sheet, as_text, label
from earmark.support.tables import csv_text

# Programs read the columns by their place, so new ones go last.
_COLUMNS = (
    *("start_seconds", "end_seconds", "song_start_seconds", "song_end_seconds", "confidence"),
    *("tempo_ratio", "pitch_ratio", *SONG_COLUMNS, "coverage", "fidelity", "rivals"),
    *("exact", "differences"),
)


def formatted(scan: Scan, format: TextFormat, file_name: str | None) -> str:
    if format == "cue":
        return as_cue_sheet(scan, file_name)
    writers = {"csv": _as_csv, "audacity": _as_labels, "ffmetadata": as_chapters, "text": as_text}
    return writers[format](scan)


def _as_csv(scan: Scan) -> str:
    rows = (dict(x) | song_cells(x.song) | likeness_cells(x) for x in scan.segments)
    return csv_text([_COLUMNS, *([row[name] for name in _COLUMNS] for row in rows)])


def _as_labels(scan: Scan) -> str:
    return "".join(
        f"{x.start_seconds:.3f}\t{x.end_seconds:.3f}\t{label(x.song)}\n" for x in scan.segments
    )
