"""Decoding text files in whichever encoding people have saved them."""

import codecs
from typing import NamedTuple

from earmark.support.code_pages import guess

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class Text(NamedTuple):
    content: str
    doubtful_line: int | None
    """The number of the first line that may be garbled, counted from 1."""


def as_text(data: bytes, code_page: str | None) -> Text:
    """Decode a file. If it is not Unicode, use `code_page`, or guess one if that is None."""
    encoding = _unicode_form(data)
    is_clear = True
    if encoding is None:
        encoding, is_clear = (code_page, True) if code_page else guess(data.splitlines())
    content = data.decode(encoding, "replace").removeprefix("\ufeff").rstrip("\x1a")
    for number, line in enumerate(content.split("\n" if "\n" in content else "\r"), 1):
        if "\ufffd" in line or not (is_clear or line.isascii()):
            return Text(content, number)
    return Text(content, None)


def _unicode_form(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[::2].count(0), data[1::2].count(0)
    if even + odd > len(data) // 8:  # This is UTF-16 without a byte order mark.
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        data.decode()
    except UnicodeDecodeError:
        return None
    return "utf-8"
