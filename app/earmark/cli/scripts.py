"""Writes shell scripts that tidy files, for the user to read and then run.

No script deletes or overwrites a file.
"""

import os
import re
import shlex
import sys
from collections.abc import Iterable, Iterator
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from earmark.cli.output import printable
from earmark.errors import InvalidInputError

if TYPE_CHECKING:
    from earmark.models.duplicates import DuplicateGroups
    from earmark.models.matches import Identification
    from earmark.models.songs import Song

_MAX_STEM_BYTES = 200
"""Leaves room for a number and a suffix within the usual limit of 255 bytes on a file's name."""
# Windows and its drives refuse these characters.
_UNSAFE_IN_A_NAME = re.compile(r'[/\\:*?"<>|]')

_MOVE = """
status=0
leave() { printf 'Left %s: %s\\n' "$1" "$2" >&2; status=1; }
move() {
  if [ ! -e "$1" ]; then leave "$1" "it is gone"
  elif [ -e "$2" ] || [ -L "$2" ]; then leave "$1" "$2 exists"
  else mkdir -p -- "${2%/*}/" && mv -n -- "$1" "$2" || status=1
  fi
}"""
_SET_ASIDE = """#!/bin/sh
# Moves copies into a folder, each below its old path. Name one outside your music:
#   sh THIS-FILE FOLDER
into=${1:-earmark-copies}
set_aside() {
  if [ ! -s "$kept" ]; then leave "$1" "the file to keep is gone"
  elif [ "$1" -ef "$kept" ]; then leave "$1" "it is the file to keep"
  else move "$1" "$into$1"
  fi
}"""
_RENAME = "#!/bin/sh\n# Gives files their songs' names, in the folders where they are."


def print_script(lines: Iterable[str]) -> None:
    """Print a script's lines and its exit. They go out as bytes, as a path need not be text."""
    script = (*lines, "", 'exit "$status"')
    sys.stdout.buffer.writelines(os.fsencode(line) + b"\n" for line in script)


def setting_aside(groups: "DuplicateGroups") -> Iterator[str]:
    """Yield a script that moves all but the file to keep of each group of copies to a folder."""
    from earmark.folders.places import text_path

    copies = [
        [file for member in group.members for file in member.files]
        for group in groups.items
        if group.kind == "copies"
    ]
    if any(file.path is None for files in copies for file in files):
        raise InvalidInputError("Only a key that may write sees the files' paths.")
    yield _SET_ASIDE + _MOVE
    for files in (files for files in copies if len(files) > 1):
        (kept,) = (file for file in files if file.keep)
        yield f"\n# Keep, as it is {kept.keep_reason}.\nkept={_quoted(text_path(kept.path))}"
        for file in (file for file in files if not file.keep):
            if file.cue_track is None and file.audio_track is None:
                for name in file.path, *file.hard_links:
                    yield f"set_aside {_quoted(text_path(name))}"
            else:
                yield _comment(f"Left, as it holds other tracks too: {file.path}")


def renaming(results: Iterable[tuple[Path, "Identification"]]) -> Iterator[str]:
    """Yield a script that names each file after the song of which it is an exact copy."""
    yield _RENAME + _MOVE + "\n"
    planned: set[str] = set()
    for given, result in results:
        path = Path(os.path.abspath(given))  # noqa: PTH100
        matches = [result.match, *result.alternatives] if result.match else []
        if not (copies := [match.song for match in matches if match.exact]):
            for match in matches[:1]:
                yield _comment(f"Left, as it is like {_stem(match.song)} but not the same: {path}")
            continue
        # Prefer a song with an artist, as an untagged copy's title is only its file's name.
        stem = _stem(max(copies, key=lambda song: (bool(song.artist), _stem(song) == path.stem)))
        names = (
            f"{stem}{f' ({number})' if number > 1 else ''}{path.suffix}" for number in count(1)
        )
        for target in map(path.with_name, names):
            if target == path:
                break
            if not os.path.lexists(target) and str(target).casefold() not in planned:
                planned.add(str(target).casefold())
                yield f"move {_quoted(path)} {_quoted(target)}"
                break


def _stem(song: "Song") -> str:
    """Return "Artist - Title" as a safe file name without a suffix."""
    name = " - ".join(filter(None, [song.artist, song.title]))
    safe = _UNSAFE_IN_A_NAME.sub("_", printable(name)).lstrip(" .-")
    return safe.encode()[:_MAX_STEM_BYTES].decode(errors="ignore").rstrip(" .") or f"Song {song.id}"


def _quoted(path: Path) -> str:
    return shlex.quote(str(path.absolute()))


def _comment(text: str) -> str:
    return f"# {printable(text)}"
