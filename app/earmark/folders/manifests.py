"""Reading a manifest: a spreadsheet with a column of files, songs' fields, and any metadata."""

import hashlib
import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path, PureWindowsPath
from typing import Any

from earmark.audio.walking import walk
from earmark.errors import InvalidInputError
from earmark.folders.sheets import Row, readings
from earmark.models.songs import SongDetails
from earmark.settings import Settings
from earmark.support.faults import FaultsError
from earmark.support.text import one_line

_FIELDS = {
    **dict.fromkeys(("file", "filename", "path", "filepath"), "file"),
    "title": "title",
    "artist": "artist",
    "album": "album",
    "externalid": "external_id",
}
# The header is sought in this many rows, as other text may stand above it.
_ROWS_ABOVE_THE_HEADER = 50
# An error lists this many faulty rows, and counts the rest.
_FAULTS_SHOWN = 10
# A spreadsheet turns a long number into scientific notation.
_MANGLED = re.compile(r"\d[.,]\d+E\+\d+")
# A spreadsheet shows one of these for a formula that fails.
_FAILED = re.compile(r"#(N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!|SPILL!|CALC!)")


class Manifest:
    """A manifest that is checked whole: the constructor raises with the rows that are at fault."""

    def __init__(
        self, sheet: Path, folders: Sequence[Path], code_page: str | None, limits: Settings
    ) -> None:
        """Read the sheet, and find its files: first beside it, and then in `folders`."""
        self._sheet = sheet
        self._limits = limits
        self._bases = [sheet.parent, *folders]
        self._names_in = cache(_names_in)
        self.songs: dict[Path, SongDetails] = {}
        """Each file's fields, by its real path."""
        self.rows: dict[Path, int] = {}
        self.files: list[Path] = []
        self._ids: dict[str, int] = {}
        self._left_off: dict[int, tuple[str, ...]] = {}
        """The leading folders dropped from another machine's path to find a file, by row."""
        header, rows = self._table(code_page)
        self._headings = header.cells
        self._columns = self._columns_of(header)
        faults = []
        for row in rows:
            try:
                self._take(row)
            except InvalidInputError as error:
                faults.append((row.number, str(error)))
        if faults := sorted([*faults, *self._strays(), *self._contradictions()]):
            raise self.refusal(faults)
        if not self.songs:
            raise InvalidInputError(f"{sheet} has no rows below its header.")

    def refusal(self, faults: Sequence[tuple[int, str]]) -> InvalidInputError:
        shown = [f"Row {number}: {fault}" for number, fault in faults[:_FAULTS_SHOWN]]
        more = [f"And {len(faults) - len(shown)} more rows."] if len(faults) > len(shown) else []
        return FaultsError([f"Nothing was stored. In {self._sheet}:", *shown, *more])

    def how_it_was_read(self) -> str:
        return ", ".join(
            f'"{one_line(heading)}" as {name if name in _FIELDS.values() else "metadata"}'
            for heading, name in zip(self._headings, self._columns, strict=True)
            if name
        )

    def _table(self, code_page: str | None) -> tuple[Row, list[Row]]:
        """Return the header and the rows below it.

        The header is the row that names a file column, and the most other columns that we know.
        """
        best: tuple[tuple[int, int], Row, list[Row]] | None = None
        for reading in readings(self._sheet, code_page):
            rows = list(reading)
            for place, row in enumerate(rows[:_ROWS_ABOVE_THE_HEADER]):
                fields = [_field(cell) for cell in row.cells]
                rank = len(set(fields) - {None}), sum(bool(cell.strip()) for cell in row.cells)
                if "file" in fields and (best is None or rank > best[0]):
                    best = rank, row, rows[place + 1 :]
        if best is None:
            raise InvalidInputError(
                f'{self._sheet} has no column headed "file". Give it a header row, such as: '
                "file, title, artist, album, external_id."
            )
        return best[1], best[2]

    def _columns_of(self, header: Row) -> list[str]:
        names = [_field(cell) or one_line(cell) for cell in header.cells]
        for name in filter(None, names):
            if names.count(name) > 1:
                raise self.refusal([(header.number, f"Two columns stand for {name}. Rename one.")])
        return names

    def _take(self, row: Row) -> None:
        if row.fault:
            raise InvalidInputError(row.fault)
        cells = self._cells(row)
        if not cells or _field(cells.get("file", "")) == "file":  # Empty, or the header again.
            return
        if "file" not in cells:
            raise InvalidInputError("It names no file.")
        file = self._find(cells.pop("file"), row.number)
        fields: dict[str, Any] = {
            field: cells.pop(field) for field in _FIELDS.values() if field in cells
        }
        details = SongDetails.checked(fields | {"metadata": cells or None})
        details.within(self._limits.max_metadata_kb, self._limits.max_metadata_depth)
        real = file.resolve()
        key = details.external_id
        if real in self.rows:
            raise InvalidInputError(f"Its file is in row {self.rows[real]} too.")
        if key and _MANGLED.fullmatch(key):
            raise InvalidInputError(
                f"A spreadsheet has made its id {key}. Format the column as text."
            )
        if key and self._ids.setdefault(key, row.number) != row.number:
            raise InvalidInputError(f"The external_id {key!r} is in row {self._ids[key]} too.")
        self.songs[real] = details
        self.rows[real] = row.number
        self.files.append(file)

    def _strays(self) -> Iterator[tuple[int, str]]:
        """Yield a fault for each row whose file was found by dropping a folder that others keep."""
        roots = set(self._left_off.values())
        for row, root in self._left_off.items():
            if any(root[:length] in roots for length in range(1, len(root))):
                yield row, f"There is no folder {root[-1]}, beside the sheet or in a folder given."

    def _contradictions(self) -> Iterator[tuple[int, str]]:
        """Yield a fault for each copy of a file that has other fields, as copies are one song."""
        by_size = defaultdict[int, list[Path]](list)
        for file in self.songs:
            by_size[file.stat().st_size].append(file)
        first_with: dict[bytes, Path] = {}
        for file in (file for alike in by_size.values() if len(alike) > 1 for file in alike):
            with suppress(OSError), file.open("rb") as opened:
                first = first_with.setdefault(hashlib.file_digest(opened, "sha256").digest(), file)
                if self.songs[first] != self.songs[file]:
                    fault = f"Its file is a copy of that in row {self.rows[first]}, which differs."
                    yield self.rows[file], fault

    def _cells(self, row: Row) -> dict[str, str]:
        """Return a row's cells that are not empty, by their column's name."""
        cells = {}
        for place, cell in enumerate(row.cells):
            if text := one_line(cell):
                if place >= len(self._columns) or not self._columns[place]:
                    raise InvalidInputError(
                        f"{text[:40]!r} is in a column with no heading. Give it one, or put "
                        "quotation marks around a cell that holds the separator."
                    )
                if _FAILED.fullmatch(text):
                    raise InvalidInputError(
                        f"Its {self._columns[place]} is {text}, a formula's error. Mend it."
                    )
                cells[self._columns[place]] = text
        return cells

    def _find(self, name: str, row: int) -> Path:
        name = name.strip('"')  # Windows puts a copied path in quotation marks.
        windows = PureWindowsPath(name)
        attempts = [Path(os.path.expanduser(name)).parts, windows.parts]  # noqa: PTH111
        if windows.drive:  # The path is from another machine, but its last folders may be ours.
            attempts += [windows.parts[start:] for start in range(1, len(windows.parts))]
        for parts in attempts:
            for base in self._bases:
                if file := self._in_any_case(base, parts):
                    if windows.drive:
                        self._left_off[row] = windows.parts[: -len(parts)]
                    return file
        below = self._files_below.get(_caseless(name), {})
        if len(below) > 1:
            raise InvalidInputError(f"{name} could be {' or '.join(map(str, below.values()))}.")
        if below:
            return next(iter(below.values()))
        raise InvalidInputError(f"There is no file {name}, beside the sheet or in a folder given.")

    @cached_property
    def _files_below(self) -> dict[str, dict[Path, Path]]:
        """The files below the given folders, by caseless name and then by real path.

        If no folder was given, the sheet's own is walked.
        """
        found = defaultdict[str, dict[Path, Path]](dict)
        for file in filter(os.path.isfile, walk(self._bases[1:] or self._bases).files):
            found[_caseless(file.name)].setdefault(file.resolve(), file)
        return found

    def _in_any_case(self, path: Path, parts: Sequence[str]) -> Path | None:
        for part in parts:
            if not os.path.lexists(path / part):
                alike = self._names_in(path).get(_caseless(part), [])
                if len(alike) > 1:
                    raise InvalidInputError(f"{part} could be {' or '.join(sorted(alike))}.")
                part = alike[0] if alike else part
            path /= part
        return path if os.path.isfile(path) else None  # noqa: PTH113 (Path's can raise.)


def _field(heading: str) -> str | None:
    return _FIELDS.get(re.sub(r"[\s_-]", "", one_line(heading).casefold()))


def _caseless(name: str) -> str:
    return unicodedata.normalize("NFC", one_line(name)).casefold()


def _names_in(folder: Path) -> dict[str, list[str]]:
    names: dict[str, list[str]] = {}
    with suppress(OSError):
        for path in folder.iterdir():
            names.setdefault(_caseless(path.name), []).append(path.name)
    return names
