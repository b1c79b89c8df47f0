"""Finds the audio files in folders."""

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

# These kinds of file often lie beside music. All others are tried, as content decides the format.
_COMPANION = re.compile(
    r".*\.(jpe?g|png|gif|bmp|webp|tiff?|pdf|txt|md|rtf|nfo|log|cue|lrc|srt|m3u8?|pls|xspf|sfv|md5"
    r"|ffp|accurip|db|ini|json|xml|html?|url|torrent|asd|reapeaks|pkf|csv|tsv|xlsx?|ods|docx?"
    r"|edl|ffmetadata|vtt|ass)",
    re.IGNORECASE | re.DOTALL,
)
# A leading dot hides a file, except in names such as "...And Then Some" and ".38 Special".
_HIDDEN = re.compile(r"\.(?![.\s\d])")
_SYSTEM_FOLDERS = {
    *("#recycle", "#snapshot", "@eadir", "@recycle", "@recently-snapshot", "__macosx"),
    *("$recycle.bin", "recycler", "system volume information", "lost+found"),
}


@dataclass
class Walk:
    files: list[Path] = field(default_factory=list)
    """The files that were named, and each folder's files that may be audio, in order of name."""
    folders: set[Path] = field(default_factory=set)
    """The real paths of all the folders that were entered."""
    skipped: list[tuple[Path, str]] = field(default_factory=list)
    """The paths that were passed over, each with the reason."""
    failed: list[tuple[Path, str]] = field(default_factory=list)
    """The folders that could not be listed, each with the reason."""


def walk(paths: Iterable[Path]) -> Walk:
    found = Walk()
    for path in paths:
        if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises if access is denied.)
            _enter(path, found)
        else:
            found.files.append(path)
    return found


def may_be_audio(name: str) -> bool:
    return _why_skipped(name, "file") is None


def _enter(top: Path, found: Walk) -> None:
    pending = [top]
    while pending:
        folder = pending.pop()
        if (real := folder.resolve()) in found.folders:  # Links can make a loop.
            continue
        try:
            entries = sorted(os.scandir(folder), key=lambda entry: entry.name)
        except OSError as error:
            found.failed.append((folder, str(error.strerror)))
            continue
        found.folders.add(real)
        inner = []
        for entry in entries:
            kind = _kind(entry)
            if cause := _why_skipped(entry.name, kind):
                found.skipped.append((folder / entry.name, cause))
            elif kind == "folder":
                inner.append(folder / entry.name)
            else:
                found.files.append(folder / entry.name)
        pending += reversed(inner)


def _kind(entry: os.DirEntry[str]) -> str:
    """Return "folder", "file" or "special" for a folder's entry.

    An entry that cannot be examined, such as a broken link, counts as a file, so that it is
    reported.
    """
    try:
        if entry.is_dir():
            return "folder"
        if entry.is_file():
            return "file"
        entry.stat()
        return "special"
    except OSError:
        return "file"


def _why_skipped(name: str, kind: str) -> str | None:
    if _HIDDEN.match(name):
        return "hidden"
    if kind == "folder":
        return "a system's own folder" if name.lower() in _SYSTEM_FOLDERS else None
    if kind == "special":  # A named pipe would block for ever.
        return "not a regular file"
    return "not audio, by its extension" if _COMPANION.fullmatch(name) else None
