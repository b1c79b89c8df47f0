"""Finding the audio files in folders."""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

# What lies beside music. Every other file is tried, as content decides the format.
_COMPANIONS = re.compile(
    r"\..*|.*\.(jpe?g|png|gif|bmp|webp|tiff?|pdf|txt|md|rtf|nfo|log|cue|lrc|srt|m3u8?|pls|xspf"
    r"|sfv|md5|ffp|accurip|db|ini|json|xml|html?|url|torrent|asd|reapeaks|pkf)",
    re.IGNORECASE | re.DOTALL,
)


def audio_files(paths: Iterable[Path], on_error: Callable[[OSError], None]) -> Iterator[Path]:
    """The files named, and those in the folders named that may be audio, in order of name."""
    visited: set[Path] = set()
    for path in paths:
        if not path.is_dir():
            yield path
            continue
        for parent, folders, names in os.walk(path, onerror=on_error, followlinks=True):
            if (real := Path(parent).resolve()) in visited:  # Links can make a loop.
                folders.clear()
                continue
            visited.add(real)
            folders[:] = sorted(name for name in folders if not name.startswith("."))
            files = (
                Path(parent, name) for name in sorted(names) if not _COMPANIONS.fullmatch(name)
            )
            # A named pipe would block for ever. A broken link is kept, to be reported.
            yield from (file for file in files if file.is_file() or not file.exists())
