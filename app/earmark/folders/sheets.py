"""Reading a spreadsheet's cells as text, however it was saved."""

import csv
import io
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from earmark.errors import InvalidInputError
from earmark.folders.cells import shown
from earmark.folders.texts import as_text

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_SEPARATORS = ",;\t|"
_MAX_BYTES = 256 << 20


class Row(NamedTuple):
    number: int
    """The row's number as a spreadsheet shows it, counted from 1."""
    cells: list[str]
    fault: str | None = None


def readings(path: Path, code_page: str | None) -> Iterator[Iterator[Row]]:
    """Yield each sheet of a workbook, or a text file split at each separator that it may have."""
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InvalidInputError(f"Cannot open {path}: {error.strerror}.") from None
    if len(data) > _MAX_BYTES:
        raise InvalidInputError(f"{path} is over {_MAX_BYTES >> 20} MB. Split it.")
    if data.startswith(_WORKBOOK_MARKS):
        yield from _sheets(path, data)
        return
    text = as_text(data, code_page)
    if text.doubtful_line:
        raise InvalidInputError(
            f"{path}, line {text.doubtful_line}: The file is not UTF-8, and its code page is not "
            'clear. Save it as "CSV UTF-8", or name it, as in --manifest-encoding cp1250.'
        )
    for separator in _SEPARATORS:
        yield _split(text.content, separator)


def _split(text: str, separator: str) -> Iterator[Row]:
    lines = io.StringIO(text, newline="")
    rows = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    number = 0
    while True:
        number += 1
        try:
            cells = next(rows, None)
        except csv.Error as error:
            yield Row(number, [], f"A quotation mark is out of place ({error}).")
            continue
        if cells is None:
            return
        yield Row(number, [_unwrapped(cell) for cell in cells])


def _unwrapped(cell: str) -> str:
    """Strip the formula from a cell such as ="007", which exports write to keep the zeros."""
    formula = re.fullmatch(r'="([^"]*)"', cell)
    return formula[1] if formula else cell


def _sheets(path: Path, data: bytes) -> Iterator[Iterator[Row]]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            # Programs that cannot calculate ask for a recalculation, and store 0 for every formula.
            books = (
                archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml")
            )
            is_calculated = not any(b'fullCalcOnLoad="1"' in book for book in books)
        tables = [
            [
                _row(number, *pair, is_calculated)
                for number, pair in enumerate(zip(*both, strict=True), 1)
            ]
            for both in zip(_cells(data, values=True), _cells(data, values=False), strict=True)
        ]
    except Exception as error:  # A damaged file can raise anything in there.
        raise InvalidInputError(
            f"{path} is damaged, locked by a password, or not in the xlsx format. "
            "Save it again as xlsx or CSV."
        ) from error
    yield from map(iter, tables)


def _cells(data: bytes, *, values: bool) -> Iterator[Iterator[tuple[Any, ...]]]:
    """Yield the rows of each visible sheet, with the formulas or with their values."""
    import openpyxl

    workbook = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values)
    visible = (sheet for sheet in workbook.worksheets if sheet.sheet_state == "visible")
    for sheet in visible:
        sheet.reset_dimensions()  # Some programs write wrong ones.
        yield sheet.iter_rows()


def _row(number: int, cells: tuple[Any, ...], sources: tuple[Any, ...], is_calculated: bool) -> Row:
    texts = []
    fault = None
    for cell, source in zip(cells, sources, strict=True):
        try:
            has_no_value = cell.value is None and cell.data_type != "str"
            if source.data_type == "f" and (
                has_no_value or (cell.value == 0 and not is_calculated)
            ):
                raise ValueError("is a formula with no stored value. Save it from a spreadsheet")
            texts.append(shown(cell.value, cell.number_format))
        except ValueError as error:
            texts.append("")
            fault = fault or f"Cell {source.coordinate} {error}."
    return Row(number, texts, fault)
