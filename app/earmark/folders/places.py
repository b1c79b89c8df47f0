"""Recording where files lie, and telling whether one that is missing is really gone."""

import os
from collections.abc import Iterable
from enum import Enum, auto
from pathlib import Path
from urllib.parse import unquote_to_bytes

from earmark.models.files import Place, SongFile
from earmark.support.text import storable


class Presence(Enum):
    THERE = auto()
    GONE = auto()
    AWAY = auto()
    """The file cannot be reached, or its drive may not be mounted."""


def path_text(path: Path) -> str:
    """Return a path as text, or as a `file:` URL if it is not valid Unicode.

    Both databases and JSON take only valid Unicode, and a path may hold any bytes.
    """
    return str(path) if storable(str(path)) == str(path) else path.as_uri()


def text_path(text: str | None) -> Path:
    """Return the path that `path_text` has turned into this text."""
    if text and text.startswith("file://"):
        return Path(os.fsdecode(unquote_to_bytes(text.removeprefix("file://"))))
    return Path(text or "")


def place_of(path: Path) -> Place:
    """Return the mount point and the inodes of a real path, whose links are already resolved."""
    mount = next(folder for folder in path.parents if os.path.ismount(folder))
    inodes = [folder.stat().st_ino for folder in path.parents]
    own = path.stat()
    # Some network drives give all files one inode, but then they count no links.
    identity = f"{own.st_dev} {own.st_ino}" if own.st_nlink > 1 else None
    return Place(mount=path_text(mount), inodes=inodes, identity=identity)


def presences(files: Iterable[SongFile]) -> dict[str, Presence]:
    """Return whether each file is there, gone or away, by the file's id."""
    found = [(file, _presence(file)) for file in files]
    # Where none of a drive's files is left, another drive may be mounted in its place.
    in_use = {file.memo.place.mount for file, presence in found if presence is Presence.THERE}
    return {
        file.id: presence if file.replaced or file.memo.place.mount in in_use else Presence.AWAY
        for file, presence in found
    }


def _presence(file: SongFile) -> Presence:
    if file.replaced:
        return Presence.GONE
    try:
        text_path(file.path).lstat()
    except (FileNotFoundError, NotADirectoryError):
        return Presence.AWAY if _may_be_unmounted(file) else Presence.GONE
    except OSError:
        return Presence.AWAY
    return Presence.THERE


def _may_be_unmounted(file: SongFile) -> bool:
    place = file.memo.place
    if not os.path.ismount(text_path(place.mount)):
        return True
    # Not every mount shows as one, but unmounting leaves an empty folder with a different inode.
    for folder, inode in zip(text_path(file.path).parents, place.inodes, strict=False):
        try:
            return folder.stat().st_ino != inode and not any(folder.iterdir())
        except (FileNotFoundError, NotADirectoryError):
            continue
        except OSError:
            break
    return True
