"""Gives each of several recordings a distinct name."""

import os
from collections.abc import Iterable, Mapping
from itertools import count
from pathlib import Path

from earmark.audio.source import AudioSource, file_name
from earmark.audio.walking import walk
from earmark.errors import InvalidInputError
from earmark.support.text import storable

Recordings = Mapping[str, AudioSource] | Iterable[AudioSource] | str | os.PathLike[str]
"""A mapping from names to files, a list of files and folders, or one path."""


def named(recordings: Recordings) -> dict[str, AudioSource]:
    """Return the recordings by distinct names, with each folder replaced by the files in it."""
    if isinstance(recordings, Mapping):
        return with_distinct_names(recordings.items())
    found = list[tuple[str | None, AudioSource]]()
    seen = set[str]()
    for source in [recordings] if isinstance(recordings, str | os.PathLike) else recordings:
        if not isinstance(source, str | os.PathLike):
            found.append((file_name(source), source))
            continue
        paths = walk([Path(source)])
        # A folder that cannot be listed cannot be opened either, and is reported as such.
        for path in [*paths.files, *(folder for folder, _ in paths.failed)]:
            if (real := os.path.realpath(path)) not in seen:
                seen.add(real)
                found.append((str(path), path))
    return with_distinct_names(found)


def with_distinct_names(
    sources: Iterable[tuple[str | None, AudioSource]],
) -> dict[str, AudioSource]:
    """Return the sources by name, numbering any whose name is missing or taken."""
    found: dict[str, AudioSource] = {}
    for number, (given, source) in enumerate(sources, 1):
        name = storable(given or f"file {number}")
        choices = (f"{name} ({copy})" if copy > 1 else name for copy in count(1))
        found[next(choice for choice in choices if choice not in found)] = source
    if not found:
        raise InvalidInputError("There are no audio files there.")
    return found
