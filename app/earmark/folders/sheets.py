"""A spreadsheet's cells as text, however it was saved."""

import csv
import io
import re
from collections.abc import Iterator
from datetime import datetime, time
from pathlib import Path
from typing import Any, NamedTuple

from earmark.errors import InvalidInputError
from earmark.folders.texts import as_text

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_SEPARATORS = ",;\t|"
_MAX_BYTES = 256 << 20


class Row(NamedTuple):
    number: int
    """As a spreadsheet shows it."""
    cells: list[str]
    fault: str | None = None


def readings(path: Path, code_page: str | None) -> Iterator[Iterator[Row]]:
    """Each sheet of a workbook; or a text file, split at each separator that it may have."""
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
    rows, number = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True), 0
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
    """Exports write ="007" to keep the zeros."""
    formula = re.fullmatch(r'="([^"]*)"', cell)
    return formula[1] if formula else cell


def _sheets(path: Path, data: bytes) -> Iterator[Iterator[Row]]:
    import openpyxl

    try:
        workbook = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        tables = []
        for sheet in workbook.worksheets:
            if sheet.sheet_state == "visible":
                sheet.reset_dimensions()  # Some programs write wrong ones.
                tables.append([[_shown(cell) for cell in row] for row in sheet.iter_rows()])
    except Exception as error:  # A damaged file can raise anything in there.
        raise InvalidInputError(
            f"{path} is damaged, locked by a password, or not in the xlsx format. "
            "Save it again as xlsx or CSV."
        ) from error
    for table in tables:
        yield (Row(number, cells) for number, cells in enumerate(table, 1))


def _shown(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, datetime):
        return (value.date() if value.time() == time() else value).isoformat()
    if isinstance(value, int | float) and value == int(value):
        # An id such as 007 is often the number 7, in a format that pads it.
        zeros = cell.number_format if re.fullmatch("0+", cell.number_format or "") else ""
        return str(int(value)).zfill(len(zeros))
    return str(value)
