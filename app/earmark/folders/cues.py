"""Cue sheets, which list the tracks of an album that is one file."""

import os
import re
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from earmark.audio.walking import may_be_audio
from earmark.folders.texts import as_text
from earmark.models.base import MAX_TEXT_LENGTH
from earmark.models.files import CueTrack
from earmark.support.text import folded, one_line

_MAX_BYTES = 1 << 20
_FRAMES_PER_SECOND = 75
_TAGS = {"TITLE": "title", "PERFORMER": "artist"}
_FROM_DISC = {"title": "album", "artist": "artist"}
_FILE = re.compile(r'"(.*)"\s*\w*|(.*?)(?:\s+\w+)?')
_FIRST_INDEX = re.compile(r"0*1\s+(\d{1,5}):(\d\d?):(\d\d?)", re.ASCII)


class Album(NamedTuple):
    tracks: list[CueTrack]
    warning: str | None = None


def albums_among(files: list[Path], code_page: str | None) -> dict[Path, Album]:
    """Those of the files that a cue sheet in their folder divides, or ought to."""
    found: dict[Path, Album] = {}
    for folder in dict.fromkeys(file.parent for file in files):
        names = _names_in(folder)
        for sheet in (folder / name for name in names if is_cue_sheet(name)):
            for file, album in read_sheet(sheet, code_page).items():
                # Rips often come with two sheets, of which only one is in Unicode.
                if file not in found or (found[file].warning and not album.warning):
                    found[file] = album
    return found


def is_cue_sheet(name: str) -> bool:
    return name.lower().endswith(".cue") and not name.startswith("._")


def read_sheet(sheet: Path, code_page: str | None) -> dict[Path, Album]:
    """For each file that has several of its tracks."""
    audio = [sheet.parent / name for name in _names_in(sheet.parent) if may_be_audio(name)]
    try:
        if not sheet.is_file() or sheet.stat().st_size > _MAX_BYTES:
            return {}
        text = as_text(sheet.read_bytes(), code_page)
        listed = _parse(text.content)
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        warning = f"{sheet.name} cannot be used: {cause}."
        return {file: Album([], warning) for file in _meant(audio, "", sheet)}
    garbled = f"The code page of {sheet.name} is not clear. Name it, as in --tag-encoding cp1251."
    return {
        file: Album(tracks, garbled if text.doubtful_line else None)
        for name, tracks in listed.items()
        if len(tracks) > 1
        for file in _meant(audio, name, sheet if len(listed) == 1 else None)
    }


def _names_in(folder: Path) -> list[str]:
    try:
        return sorted(os.listdir(folder))  # noqa: PTH208
    except OSError:
        return []


def _meant(audio: list[Path], name: str, sheet: Path | None) -> list[Path]:
    """A sheet often names the WAV that the album was before it was compressed, or renamed."""
    stems = {folded(PureWindowsPath(name).stem)}
    if not stems.intersection(folded(file.stem) for file in audio) and sheet:
        stems = {folded(sheet.stem), folded(Path(sheet.stem).stem)}
    return [file for file in audio if folded(file.stem) in stems]


def _parse(text: str) -> dict[str, list[CueTrack]]:
    """The tracks that begin in each file. The pause before one belongs to the track before."""
    files: dict[str, list[CueTrack]] = {}
    disc: dict[str, str] = {}
    tracks: list[CueTrack] = []
    tags, number = disc, None
    for line_number, line in enumerate(re.split(r"\r\n|\r|\n", text), 1):
        command, _, rest = one_line(line).partition(" ")
        command, rest = command.upper(), rest.strip()
        if command == "FILE" and (name := _FILE.fullmatch(rest)):
            tracks = files.setdefault(name[1] or name[2] or "", [])
        elif command == "TRACK":
            audio = re.fullmatch(r"(\d{1,3})\s+AUDIO", rest, re.IGNORECASE | re.ASCII)
            tags, number = {}, int(audio[1]) if audio else None
            tags |= {_FROM_DISC[name]: text for name, text in disc.items()}
        elif command in _TAGS and (value := rest.removeprefix('"').removesuffix('"').strip()):
            tags[_TAGS[command]] = value[:MAX_TEXT_LENGTH]
        elif command == "INDEX" and number is not None and re.match(r"0*1\b", rest):
            if not (time := _FIRST_INDEX.fullmatch(rest)):
                raise ValueError(f"line {line_number} has no time such as 03:25:00")
            minutes, seconds, frames = map(int, time.groups())
            start = 60 * minutes + seconds + frames / _FRAMES_PER_SECOND
            if tracks and (start <= tracks[-1].start_seconds or number <= tracks[-1].number):
                raise ValueError(f"the track in line {line_number} is out of order")
            # Unchecked, to share `tags`: a title may follow its index.
            tracks.append(CueTrack.model_construct(number=number, start_seconds=start, tags=tags))
    return files
