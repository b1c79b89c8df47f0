"""Exporting and importing a catalogue."""

import os
import secrets
from collections.abc import Callable
from pathlib import Path
from typing import IO

from earmark.catalog import archive
from earmark.errors import (
    BadExportError,
    IncompatibleCatalogError,
    InvalidInputError,
    SongConflictError,
)
from earmark.fingerprint.parameters import Parameters
from earmark.models.maintenance import ImportReport
from earmark.store.songs import SongStore


def export_songs(songs: SongStore, parameters: Parameters, path: Path) -> int:
    """The file appears whole or not at all. Returns the number of songs."""
    if path.exists() and not _replaceable(path):
        raise InvalidInputError(f"{path} exists, and is not an export. Name another file.")
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}")
    try:
        with draft.open("xb") as file, songs.everything() as (count, last_id, entries):
            if not count and path.exists():  # Most likely the settings name the wrong catalogue.
                raise InvalidInputError(
                    f"The catalogue is empty, so {path} was kept. Check the settings."
                )
            archive.write(file, parameters, count, last_id, entries)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise InvalidInputError(f"Cannot write {path}: {error.strerror}.") from error
    finally:
        draft.unlink(missing_ok=True)
    return count


def import_songs(
    songs: SongStore,
    parameters: Parameters,
    path: Path,
    skip_conflicts: bool,
    changed: Callable[[], None],
) -> ImportReport:
    """Read the file twice: first to find any fault, while nothing has changed yet."""
    added, conflicts = 0, []
    with open_export(path) as file:
        reader = archive.Reader(file)
        if reader.parameters != parameters:
            raise IncompatibleCatalogError(
                f"The export has the {reader.parameters.preset} preset, and the catalogue the "
                f"{parameters.preset} one. Import it into a new catalogue."
            )
        _rehearse(songs, reader, skip_conflicts)
        # First, so that a song which is added meanwhile takes none of them.
        songs.reserve_ids(reader.last_song_id)
        file.seek(0)
        for audio, details, origin in archive.Reader(file):
            try:
                _, is_new = songs.add(audio, details, origin)
                added += is_new
            except SongConflictError as conflict:
                conflicts.append(str(conflict))
            changed()
    stored = reader.song_count - added - len(conflicts)
    return ImportReport(added=added, already_stored=stored, conflicts=conflicts)


def open_export(path: Path) -> IO[bytes]:
    try:
        if not path.is_fifo():
            return path.open("rb")
    except OSError as error:
        raise BadExportError(f"Cannot open {path}: {error.strerror}.") from error
    raise BadExportError("An export is read twice, so it cannot be a pipe. Save it to a file.")


def preset_of(path: Path) -> str:
    """It reads the whole file, so that no catalogue is created for a bad one."""
    with open_export(path) as file:
        reader = archive.Reader(file)
        for _ in reader:
            pass
        return reader.parameters.preset


def _rehearse(songs: SongStore, reader: archive.Reader, skip_conflicts: bool) -> None:
    conflicts = []
    for audio, details, _ in reader:
        try:
            songs.already_stored(audio.sha256, details.external_id)
        except SongConflictError as conflict:
            conflicts.append((str(conflict), conflict.song_id))
    if conflicts and not skip_conflicts:
        raise SongConflictError(
            f"Nothing was imported: {len(conflicts)} of the songs conflict with stored ones. "
            f"{conflicts[0][0]} Or skip conflicts, to import the rest.",
            conflicts[0][1],
        )


def _replaceable(path: Path) -> bool:
    if not path.is_file():
        return False
    with open_export(path) as file:
        return file.read(len(archive.MAGIC)) in (b"", archive.MAGIC)
