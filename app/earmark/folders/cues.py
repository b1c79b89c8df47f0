"""Finding the cue sheets that list the tracks of albums which are one file each."""

import os
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from earmark.audio.walking import may_be_audio
from earmark.folders.cue_sheets import parse_sheet
from earmark.folders.texts import as_text
from earmark.models.files import CueTrack
from earmark.support.text import folded

_MAX_BYTES = 1 << 20


class Album(NamedTuple):
    tracks: list[CueTrack]
    warning: str | None = None


def albums_among(files: list[Path], code_page: str | None) -> dict[Path, Album]:
    """Return the albums that cue sheets in the files' folders describe, by audio file.

    An album whose sheet cannot be used has a warning and no tracks.
    """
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
    """Return an album for each audio file that holds several of a cue sheet's tracks."""
    audio = [sheet.parent / name for name in _names_in(sheet.parent) if may_be_audio(name)]
    try:
        if not sheet.is_file() or sheet.stat().st_size > _MAX_BYTES:
            return {}
        text = as_text(sheet.read_bytes(), code_page)
        listed = parse_sheet(text.content)
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        warning = f"{sheet.name} cannot be used: {cause}."
        return {file: Album([], warning) for file in _meant(audio, "", sheet)}
    garbled = f"The code page of {sheet.name} is not clear. Name it, as in --tag-encoding cp1251."
    return {
        file: Album(tracks, garbled if text.doubtful_line else None)
        for name, tracks in listed.items()
        if len(tracks) > 1
        for file in _meant(
            audio, name, sheet if len(listed) == 1 and not _is_split(tracks, audio) else None
        )
    }


def _is_split(tracks: list[CueTrack], audio: list[Path]) -> bool:
    """Return whether the folder has the tracks as separate files.

    The file that is named like the sheet is then one track, and not the album.
    """
    titles = [folded(title) for track in tracks if (title := track.tags.get("title"))]
    stems = {folded(file.stem) for file in audio}
    named = sum(any(title in stem for stem in stems) for title in titles)
    return len(stems) >= len(tracks) and 2 * named > len(tracks)


def _names_in(folder: Path) -> list[str]:
    try:
        return sorted(os.listdir(folder))  # noqa: PTH208
    except OSError:
        return []


def _meant(audio: list[Path], name: str, sheet: Path | None) -> list[Path]:
    """Return the audio files that a sheet's FILE name stands for, or else the sheet's namesakes.

    A sheet often names the WAV that the album was before it was compressed, or renamed.
    """
    stems = {folded(PureWindowsPath(name).stem)}
    if not stems.intersection(folded(file.stem) for file in audio) and sheet:
        stems = {folded(sheet.stem), folded(Path(sheet.stem).stem)}
    return [file for file in audio if folded(file.stem) in stems]
