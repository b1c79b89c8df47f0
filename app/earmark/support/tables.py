"""Tables for other programs."""

import csv
import io
import re
from collections.abc import Iterable, Sequence

# Spreadsheets also split at semicolons and tabs, and skip leading blanks and quotes.
_FORMULA_START = re.compile('(^|[;\t\r\n])(?=[\\s"]*[-=+@\uff0d\uff1d\uff0b\uff20])')


def csv_text(rows: Iterable[Sequence[object]]) -> str:
    """Text stays text: no spreadsheet runs it as a formula."""
    writer = csv.writer(text := io.StringIO())
    writer.writerows(
        [_FORMULA_START.sub(r"\1'", x) if isinstance(x, str) else x for x in row] for row in rows
    )
    return text.getvalue()
