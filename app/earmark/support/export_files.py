"""Opening export files, and writing them without overwriting anything else."""

import os
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import IO

from earmark.errors import BadExportError, InvalidInputError
from earmark.support.whole_files import written_whole

MAGIC = b'{"format":"earmark-export"'

ExportFile = str | os.PathLike[str] | IO[bytes]


def save_export(target: ExportFile, write: Callable[[IO[bytes]], int]) -> int:
    """Write an export with `write`, and return its result, which is the number of songs.

    Given a path, the file appears whole or not at all.
    """
    if not isinstance(target, str | os.PathLike):
        return write(target)
    path = Path(target)
    if path.exists() and not _replaceable(path):
        raise InvalidInputError(f"{path} exists, and is not an export. Name another file.")
    try:
        with written_whole(path) as file:
            count = write(file)
            if not count and path.exists():  # Most likely the settings name the wrong catalogue.
                raise InvalidInputError(
                    f"The catalogue is empty, so {path} was kept. Check the settings."
                )
    except OSError as error:
        raise InvalidInputError(f"Cannot write {path}: {error.strerror}.") from error
    return count


def open_export(source: ExportFile) -> AbstractContextManager[IO[bytes]]:
    """Open an export for reading from its start. A file that the caller opened is left open."""
    if isinstance(source, str | os.PathLike):
        try:
            if not Path(source).is_fifo():
                return Path(source).open("rb")
        except OSError as error:
            raise BadExportError(f"Cannot open {source}: {error.strerror}.") from error
    elif source.seekable():
        source.seek(0)
        return nullcontext(source)
    raise BadExportError("An export is read twice, so it cannot be a pipe. Save it to a file.")


def _replaceable(path: Path) -> bool:
    """Return whether a path is an export or an empty file, and so may be overwritten."""
    if not path.is_file():
        return False
    with open_export(path) as file:
        return file.read(len(MAGIC)) in (b"", MAGIC)
