"""Many recordings, each under a name of its own."""

import os
from collections.abc import Iterable, Mapping
from itertools import count
from pathlib import Path

from earmark.audio.source import AudioSource, file_name
from earmark.audio.walking import walk
from earmark.errors import InvalidInputError
from earmark.support.text import storable

Recordings = Mapping[str, AudioSource] | Iterable[AudioSource] | str | os.PathLike[str]
"""Files by their names; or files and folders; or one path."""


def named(recordings: Recordings) -> dict[str, AudioSource]:
    if isinstance(recordings, Mapping):
        return with_distinct_names(recordings.items())
    found, seen = list[tuple[str | None, AudioSource]](), set[str]()
    for source in [recordings] if isinstance(recordings, str | os.PathLike) else recordings:
        if not isinstance(source, str | os.PathLike):
            found.append((file_name(source), source))
            continue
        paths = walk([Path(source)])
        # A folder that cannot be listed cannot be opened either, and is reported so.
        for path in [*paths.files, *(folder for folder, _ in paths.failed)]:
            if (real := os.path.realpath(path)) not in seen:
                seen.add(real)
                found.append((str(path), path))
    return with_distinct_names(found)


def with_distinct_names(
    sources: Iterable[tuple[str | None, AudioSource]],
) -> dict[str, AudioSource]:
    found: dict[str, AudioSource] = {}
    for number, (given, source) in enumerate(sources, 1):
        name = storable(given or f"file {number}")
        choices = (f"{name} ({x})" if x > 1 else name for x in count(1))
        found[next(x for x in choices if x not in found)] = source
    if not found:
        raise InvalidInputError("There are no audio files there.")
    return found
