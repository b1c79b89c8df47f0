"""Writes shell scripts that tidy files, for the user to read and then run.

No script deletes or overwrites a file.
"""

import hashlib
import os
import re
import shlex
import sys
from collections.abc import Iterable, Iterator, Sequence
from itertools import count, pairwise
from pathlib import Path
from typing import TYPE_CHECKING

from earmark.cli.output import complain, printable
from earmark.errors import InvalidInputError

if TYPE_CHECKING:
    from earmark.models.duplicates import DuplicateGroup, DuplicateGroups, GroupFile
    from earmark.models.matches import Identification, Match
    from earmark.models.songs import Song

_MAX_STEM_BYTES = 200
"""Leaves room for a number and a suffix within the usual limit of 255 bytes on a file's name."""
# Windows and its drives refuse these characters.
_UNSAFE_IN_A_NAME = re.compile(r'[/\\:*?"<>|]')
# A file that runs on beside its song for over this, or a quarter of the song, holds more than it.
_MOST_OTHER_SECONDS = 10

_MOVE = """
status=0
leave() { printf 'Left %s: %s\\n' "$1" "$2" >&2; status=1; }
command -v realpath > /dev/null || { echo "This script needs realpath." >&2; exit 2; }
linked=$(mktemp) || exit 2
trap 'rm -f "$linked"' EXIT
# Lists where the symbolic links within some folders lead, so that no move leaves one dangling.
note_links_in() { find "$@" -xdev -type l -exec realpath {} + > "$linked" 2> /dev/null; }
is_linked() {
  links=$(grep -Fxc -e "$(realpath "$1")" "$linked")
  if [ -L "$1" ]; then [ "$links" -gt 1 ]; else [ "$links" -gt 0 ]; fi
}
move() {
  if [ ! -e "$1" ]; then leave "$1" "it is gone"
  elif [ -e "$2" ] || [ -L "$2" ]; then leave "$1" "$2 exists"
  elif is_linked "$1"; then leave "$1" "a symbolic link leads to it"
  else mkdir -p -- "${2%/*}/" && mv -n -- "$1" "$2" || status=1
  fi
}"""
_SET_ASIDE = """#!/bin/sh
# Moves copies into a folder, each below its old path. Name one outside your music:
#   sh THIS-FILE FOLDER
into=${1:-earmark-copies}
has_sha256() { [ "$({ sha256sum || shasum -a 256; } 2> /dev/null < "$1" | cut -c 1-64)" = "$2" ]; }
keep() {
  kept=$1 fault=
  if [ ! -e "$kept" ]; then fault="the file to keep is gone"
  elif ! has_sha256 "$kept" "$2"; then fault="the file to keep has changed"
  fi
}
set_aside() {
  if [ -n "$fault" ]; then leave "$1" "$fault"
  elif [ "$1" -ef "$kept" ]; then leave "$1" "it is the file to keep"
  elif [ -e "$1" ] && ! has_sha256 "$1" "$2"; then leave "$1" "it has changed"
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
    copies = [group for group in groups.items if group.kind == "copies"]
    files = [file for group in copies for member in group.members for file in member.files]
    if any(file.path is None for file in files):
        raise InvalidInputError("Only a key that may write sees the files' paths.")
    yield _SET_ASIDE + _MOVE
    yield from _noting_links(_path_of(file.path) for file in files)
    for group in copies:
        yield from _setting_aside_copies(group)


def _setting_aside_copies(group: "DuplicateGroup") -> Iterator[str]:
    files = [(file, member) for member in group.members for file in member.files]
    if len(files) < 2:
        return
    kept, kept_member = next(((file, member) for file, member in files if file.keep), (None, None))
    yield ""
    if kept is None or kept_member is None:
        for file, _ in files:
            yield _comment(f"Left, as a copy that was uploaded may be the best: {file.path}")
        return
    yield f"# Keep, as it is {kept.keep_reason}."
    yield f"keep {_quoted(_path_of(kept.path))} {shlex.quote(kept.sha256 or '')}"
    kept_fault = _fault_of(kept, "the file to keep")
    for file, member in (pair for pair in files if not pair[0].keep):
        path = _path_of(file.path)
        if file.cue_track is not None or file.audio_track is not None:
            yield _comment(f"Left, as it holds other tracks too: {file.path}")
        elif member is not kept_member and member.is_close_call:
            yield _comment(f"Left, as it may differ from the file to keep, so listen: {file.path}")
        elif fault := kept_fault or _fault_of(file, "it"):
            complain(f"Left {path}: {fault}.")
            yield f"leave {_quoted(path)} {shlex.quote(fault)}"
        else:
            for name in file.path, *file.hard_links:
                yield f"set_aside {_quoted(_path_of(name))} {shlex.quote(file.sha256 or '')}"


def _fault_of(file: "GroupFile", called: str) -> str | None:
    """Say how a file differs from what `earmark add` read, or return None if it does not."""
    try:
        with _path_of(file.path).open("rb") as content:
            is_same = hashlib.file_digest(content, "sha256").hexdigest() == file.sha256
    except OSError as error:
        return f"{called} cannot be read ({error.strerror})"
    return None if is_same else f"{called} has changed since `earmark add` read it"


def _noting_links(paths: Iterable[Path]) -> Iterator[str]:
    """Yield the line that looks for links to these files, in all folders that are likely to."""
    home = Path(os.path.expanduser("~")).resolve()  # noqa: PTH111
    folders = {_widest_folder(folder, home) for folder in {path.parent for path in paths}}
    if folders and home != Path(home.anchor):
        folders.add(home)
    if folders:
        # A folder within another on its drive would have its links counted twice.
        outermost = (each for each in folders if not _is_within_any(each, folders))
        yield "note_links_in " + " ".join(map(_quoted, sorted(outermost)))


def _is_within_any(folder: Path, others: set[Path]) -> bool:
    """Return whether a folder lies within one of the others, with no mount point in between."""
    for inner, outer in pairwise([folder, *folder.parents]):
        if os.path.ismount(inner):
            return False
        if outer in others:
            return True
    return False


def _widest_folder(folder: Path, home: Path) -> Path:
    """Return the home folder or the drive that holds a folder, or else its folder in the root."""
    real = folder.resolve()
    return next(
        each
        for each in (real, *real.parents)
        if each == home or os.path.ismount(each) or each.parent == Path(each.anchor)
    )


def renaming(results: Sequence[tuple[Path, "Identification"]]) -> Iterator[str]:
    """Yield a script that names each file after the song of which it is an exact copy."""
    yield _RENAME + _MOVE
    yield from _noting_links(each for path, _ in results for each in (path, path.resolve()))
    yield ""
    planned: set[str] = set()
    for given, result in results:
        path = Path(os.path.abspath(given))  # noqa: PTH100
        matches = [result.match, *result.alternatives] if result.match else []
        whole = [match for match in matches if _fills(match, result.duration_seconds)]
        if not (copies := [match.song for match in whole if match.exact]):
            for match in (whole or matches)[:1]:
                likeness = "is like {} but not the same" if whole else "holds more than {}"
                yield _comment(f"Left, as it {likeness.format(_stem(match.song))}: {path}")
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


def _fills(match: "Match", seconds: float) -> bool:
    """Return whether a matched song lasts from the start of a file to its end, or nearly so."""
    song_starts = -match.offset_seconds / match.tempo_ratio
    song_ends = song_starts + match.song.duration_seconds / match.tempo_ratio
    other_seconds = max(song_starts, 0) + max(seconds - song_ends, 0)
    return other_seconds <= min(_MOST_OTHER_SECONDS, match.song.duration_seconds / 4)


def _path_of(text: str | None) -> Path:
    from earmark.folders.places import text_path

    return text_path(text)


def _stem(song: "Song") -> str:
    """Return "Artist - Title" as a safe file name without a suffix."""
    name = " - ".join(filter(None, [song.artist, song.title]))
    safe = _UNSAFE_IN_A_NAME.sub("_", printable(name)).lstrip(" .-")
    return safe.encode()[:_MAX_STEM_BYTES].decode(errors="ignore").rstrip(" .") or f"Song {song.id}"


def _quoted(path: Path) -> str:
    return shlex.quote(str(path.absolute()))


def _comment(text: str) -> str:
    return f"# {printable(text)}"
