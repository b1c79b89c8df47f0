"""Users' text, in the forms that both databases store and search alike."""

import re
import unicodedata

_ESCAPED_BYTES = re.compile("[\udc80-\udcff]")
_SURROGATES = re.compile("[\ud800-\udfff]")
_LATIN_ACCENTS = re.compile("[\u0300-\u036f]")


def storable(text: str) -> str:
    """`text` as valid Unicode without NULs, which Postgres refuses.

    Tags and file names that are not UTF-8 reach Python as escaped bytes. Nearly all of those are
    Latin-1 or its Windows superset.
    """
    text = _ESCAPED_BYTES.sub(lambda m: bytes([ord(m[0]) & 0xFF]).decode("cp1252", "replace"), text)
    return _SURROGATES.sub("\ufffd", text).strip("\0").replace("\0", " ")


def folded(text: str) -> str:
    """`text` without case or accents. The databases' own rules for those differ."""
    return _LATIN_ACCENTS.sub("", unicodedata.normalize("NFKD", storable(text)).casefold())
