"""A scan as text for other programs.

CSV and Audacity's labels list the segments as they are. The other formats are track lists to
publish: one entry a track, from the start to the end with no gap.
"""

import re
from dataclasses import dataclass
from itertools import pairwise
from pathlib import PurePath

from earmark.models.differences import likeness_cells
from earmark.models.scans import Scan, TextFormat
from earmark.models.songs import SONG_COLUMNS, Song, song_cells
from earmark.support.chapters import Chapter, as_ffmetadata
from earmark.support.tables import csv_text
from earmark.support.text import one_line

UNKNOWN = "ID"
# YouTube wants chapters of at least this length, and a shorter gap is no track either.
_SHORTEST_SECONDS = 10
# YouTube shows no chapters if there are fewer.
FEWEST_CHAPTERS = 3
# A song that starts again within this time is still one track.
_LONGEST_BREAK_SECONDS = 30
# A cue sheet divides a second into this many frames, as a CD does.
_CUE_FRAMES = 75
_CUE_TYPES = {".mp3": "MP3", ".aif": "AIFF", ".aiff": "AIFF"}

# Programs read the columns by their place, so new ones go last.
_COLUMNS = (
    *("start_seconds", "end_seconds", "song_start_seconds", "song_end_seconds", "confidence"),
    *("tempo_ratio", "pitch_ratio", *SONG_COLUMNS, "coverage", "fidelity", "rivals"),
    *("exact", "differences"),
)


@dataclass
class Track:
    start: float
    end: float
    songs: list[Song]
    """There are several for rivals or songs that play together, and none if it is unknown."""

    @property
    def name(self) -> str:
        return _either([label(song) for song in self.songs]) or UNKNOWN


def label(song: Song) -> str:
    words = " - ".join(filter(None, [song.artist, song.title]))
    return " ".join(one_line(words).split()) or f"Song {song.id}"


def tracks_of(scan: Scan) -> list[Track]:
    tracks, reached = list[Track](), 0.0
    for track in _played(scan):
        if track.start - reached >= _SHORTEST_SECONDS:
            tracks.append(Track(reached, track.start, []))
        tracks.append(track)
        reached = track.end
    if scan.duration_seconds - reached >= _SHORTEST_SECONDS or not tracks:
        tracks.append(Track(reached, scan.duration_seconds, []))
    for one, other in pairwise(tracks):
        one.end = other.start = max((one.end + other.start) / 2, one.start + 1 / 2)
    tracks[0].start, tracks[-1].end = 0, max(scan.duration_seconds, tracks[-1].start)
    return tracks


def as_chapters(scan: Scan) -> str:
    return as_ffmetadata(Chapter(x.start, x.end, x.name) for x in tracks_of(scan))


def as_text(scan: Scan) -> str:
    """Return a line for each track, as YouTube reads them. A short one shares its neighbour's."""
    lines: list[Track] = []
    for track in tracks_of(scan):
        if lines and min(map(_whole_seconds, (lines[-1], track))) < _SHORTEST_SECONDS:
            lines[-1] = Track(lines[-1].start, track.end, lines[-1].songs + track.songs)
        else:
            lines.append(track)
    text = "".join(f"{_timestamp(x.start)} {x.name}\n" for x in lines)
    # YouTube refuses a description with angle brackets.
    return text.replace("<", "\u2039").replace(">", "\u203a")


def as_cue_sheet(scan: Scan, file_name: str | None) -> str:
    path = PurePath(one_line(file_name or "") or "recording.wav")
    kind = _CUE_TYPES.get(path.suffix.lower(), "WAVE")
    lines = [f"TITLE {_quoted(path.stem)}", f"FILE {_quoted(path.name)} {kind}"]
    for number, track in enumerate(tracks_of(scan), 1):
        seconds, frames = divmod(round(track.start * _CUE_FRAMES), _CUE_FRAMES)
        title = _either([song.title or f"Song {song.id}" for song in track.songs]) or UNKNOWN
        artist = _either([song.artist for song in track.songs if song.artist])
        lines += [f"  TRACK {number:02} AUDIO", f"    TITLE {_quoted(title)}"]
        lines += [f"    PERFORMER {_quoted(artist)}"] if artist else []
        lines.append(f"    INDEX 01 {seconds // 60:02}:{seconds % 60:02}:{frames:02}")
    return "\n".join(lines) + "\n"


def _played(scan: Scan) -> list[Track]:
    """Return the known tracks. A song that starts again is one, and so is one within another."""
    tracks: list[Track] = []
    # An untagged copy's title is only its file's name.
    tagged = {x.song.id for x in scan.segments if x.song.artist}
    segments = (x for x in scan.segments if x.song.artist or tagged.isdisjoint(x.rivals))
    for segment in sorted(segments, key=lambda x: (x.start_seconds, x.song.id)):
        new = Track(segment.start_seconds, segment.end_seconds, [segment.song])
        if not tracks or not _belongs(new, segment.rivals, tracks[-1]):
            tracks.append(new)
            continue
        tracks[-1].end = max(tracks[-1].end, new.end)
        tracks[-1].songs += [] if segment.song in tracks[-1].songs else [segment.song]
    return tracks


def _belongs(new: Track, rivals: list[int], last: Track) -> bool:
    ids = {song.id for song in last.songs}
    starts_again = new.songs[0].id in ids and new.start - last.end < _LONGEST_BREAK_SECONDS
    is_rival = new.start < last.end and not ids.isdisjoint(rivals)
    return starts_again or is_rival or new.end <= last.end


def _either(names: list[str]) -> str:
    return " / ".join(dict.fromkeys(names))


def _whole_seconds(track: Track) -> int:
    return round(track.end) - round(track.start)


def _timestamp(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return (f"{minutes // 60}:{minutes % 60:02}" if minutes >= 60 else str(minutes)) + f":{rest:02}"


def _quoted(text: str) -> str:
    """Quote text for a cue sheet. That has no escape, so straight quotation marks become curly."""
    curly = re.sub(r'(?<![^\s(\[])"', "\u201c", one_line(text)).replace('"', "\u201d")
    return f'"{curly} "' if curly.endswith("\\") else f'"{curly}"'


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
