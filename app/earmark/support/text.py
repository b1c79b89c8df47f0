"""Cleaning users' text so that both databases store and search it alike, and formatting times."""

import re
import unicodedata
from collections.abc import Mapping
from datetime import datetime
from zoneinfo import ZoneInfo

from earmark.support.code_pages import decoded, guess

_ESCAPED_BYTES = re.compile("[\udc80-\udcff]")
_SURROGATES = re.compile("[\ud800-\udfff]")
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ufeff]+")
_LATIN_ACCENTS = re.compile("[\u0300-\u036f]")


def storable(text: str) -> str:
    """Return the text as valid Unicode without NULs, which Postgres refuses.

    Tags and file names that are not UTF-8 reach Python as escaped bytes. Nearly all of those are
    Latin-1 or its Windows superset.
    """
    text = _ESCAPED_BYTES.sub(lambda m: bytes([ord(m[0]) & 0xFF]).decode("cp1252", "replace"), text)
    return _SURROGATES.sub("\ufffd", text).strip("\0").replace("\0", " ")


def one_line(text: str) -> str:
    """Return the text with a space for each run of control characters, and its ends stripped."""
    return _CONTROLS.sub(" ", storable(text)).strip()


def readable(fields: Mapping[str, str], encoding: str | None = None) -> tuple[dict[str, str], bool]:
    """Return tags or names as single lines, and whether their escaped bytes' code page was clear.

    A field that is left empty is dropped.
    """
    legacy = {
        name: text.encode("utf-8", "surrogateescape")
        for name, text in fields.items()
        if _ESCAPED_BYTES.search(text) and not _SURROGATES.search(_ESCAPED_BYTES.sub("", text))
    }
    found = guess(list(legacy.values()), encoding)
    texts = {**fields, **{name: decoded(data, found.encoding) for name, data in legacy.items()}}
    return {name: line for name, text in texts.items() if (line := one_line(text))}, found.is_clear


def folded(text: str) -> str:
    """Return the text without case or accents. The databases' own rules for those differ."""
    return _LATIN_ACCENTS.sub("", unicodedata.normalize("NFKD", storable(text)).casefold())


def clock(seconds: float) -> str:
    """Format seconds as a clock shows them, such as 1:05.3 or 2:01:05.3."""
    minutes, tenths = divmod(round(abs(seconds) * 10), 600)
    hours, minutes = divmod(minutes, 60)
    sign = "-" if seconds <= -0.05 else ""
    return sign + (f"{hours}:{minutes:02}" if hours else str(minutes)) + f":{tenths / 10:04.1f}"


def local_time(moment: datetime, zone: str) -> str:
    return moment.astimezone(ZoneInfo(zone)).isoformat(" ", "seconds")
