"""Writing CSV that is safe to open in a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterable, Sequence

# Spreadsheets also split at semicolons and tabs, and skip leading blanks and quotes.
_FORMULA_START = re.compile('(^|[;\t\r\n])(?=[\\s"]*[-=+@\uff0d\uff1d\uff0b\uff20])')


def csv_text(rows: Iterable[Sequence[object]]) -> str:
    """Return the rows as CSV, with a `'` before any text that a spreadsheet would run."""
    writer = csv.writer(text := io.StringIO())
    writer.writerows(
        [_FORMULA_START.sub(r"\1'", cell) if isinstance(cell, str) else cell for cell in row]
        for row in rows
    )
    return text.getvalue()
