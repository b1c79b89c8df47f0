"""Guessing the code page of a few words, such as a song's tags.

General detectors need whole sentences. This one asks of each code page whether the bytes would be
properly spelt in it, and is sure only if just one says yes.
"""

import codecs
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

WESTERN = "cp1252"

_MARKS = set("\xa0‘’‚“”„«»‹›–—…•·´°ºª¡¿©®™€£¥§±×½¼¾²³№†")
_MARKS_WITHIN_WORDS = set("\xa0‘’´–—…·•×")
# A word keeps to the letters of one language. Czech or Turkish, read as Western, does not.
_ALPHABETS = [
    set(letters)
    for letters in ("àâæçéèêëîïôœùûüÿ", "äöüßé", "áéíóúñü", "áâãàçéêíóôõúü", "àèéíïòóúüç",
                    "àèéìòù", "æøåé", "åäöéšž", "áðéíóúþæö")
]  # fmt: skip
_WORD = re.compile(r"[^\W\d_ºª²³½¼¾]+")
_CYRILLIC_WORD = re.compile(r"[Ѐ-ӿ]+")
_VOWELS = set("аеёиоуыэюяіїєъ")
# Greek, Hebrew and Arabic, read as Cyrillic, have too many of the rarer letters.
_COMMON_CYRILLIC = set("оеаинтсрвлкмдпуяыьі")
_MISSPELT_CYRILLIC = re.compile(r"\b[ьъы]|(?<![аеёиоуыэюяіїєъ])й(?![ео])|[аеиоуыэюя][ьы]")
# The highest lead byte of Hangul in EUC-KR. What reads as GBK with none above it could be Korean.
_LAST_HANGUL_BYTE = 0xC8


class Guess(NamedTuple):
    """A code page, and whether the texts left no doubt about it."""

    encoding: str
    is_clear: bool


def guess(texts: Sequence[bytes], preferred: str | None = None) -> Guess:
    """Guess the code page of texts that one program wrote.

    Valid UTF-8 is taken as such. Otherwise the `preferred` one is taken, unless it garbles them.
    """
    foreign = [text for text in texts if not text.isascii()]
    if all(_is_utf8(text) for text in foreign):
        return Guess("utf-8", True)
    fitting = [name for name, fits in _SPELLINGS.items() if fits(_strictly(foreign, name))]
    if preferred and not (fitting and _is_garbled(_strictly(foreign, preferred))):
        return Guess(preferred, True)
    if not fitting:
        return Guess(WESTERN, False)
    could_be_korean = fitting[0] == "gbk" and max(_lead_bytes(foreign)) <= _LAST_HANGUL_BYTE
    return Guess(fitting[0], (fitting[0] == WESTERN or len(fitting) == 1) and not could_be_korean)


def decoded(text: bytes, encoding: str) -> str:
    """Decode the text, without a last character that a field of fixed length has cut in half."""
    return codecs.getincrementaldecoder(encoding)("replace").decode(text)


def _is_utf8(text: bytes) -> bool:
    whole = decoded(text, "utf-8")
    return "\ufffd" not in whole and not whole.isascii()


def _strictly(texts: Sequence[bytes], encoding: str) -> str:
    """Decode the texts into one string, which is empty if they cannot be in that encoding."""
    whole = "\n".join(decoded(text, encoding) for text in texts)
    return "" if "\ufffd" in whole or whole.isascii() else whole


def _is_garbled(text: str) -> bool:
    """Return whether the text is empty, or has a lone foreign letter in a Latin word: Cafй."""
    return not text or bool(
        re.search(r"[a-z]{2}[Ͱ-ῼ一-鿿](?![Ͱ-鿿])|[A-Za-z][Ͱ-ῼ一-鿿][a-z]", text)
    )


def _has_usual_case(word: str) -> bool:
    return word[1:] in (word[1:].lower(), word[1:].upper()) and (
        word[0].isupper() or word.islower()
    )


def _is_western(text: str) -> bool:
    for word in (word for word in _WORD.findall(text) if not word.isascii()):
        accents = [letter for letter in word.lower() if not letter.isascii()]
        if not any(alphabet.issuperset(accents) for alphabet in _ALPHABETS):
            return False
        if len(accents) == len(word) > 1 or re.search(r"[^A-Za-z]{4}|[a-z][À-Öþ]", word):
            return False
    marks = re.finditer(r"[^\x00-\x7f]", _WORD.sub("a", text))
    return bool(text) and all(map(_is_in_place, marks))


def _is_in_place(mark: re.Match[str]) -> bool:
    """Return whether a mark is plausible where it stands. Every word around it has become "a"."""
    before = mark.string[mark.start() - 1 : mark.start()]
    after = mark.string[mark.end() :][:1]
    if mark[0] in "©®™£¥§±½¼¾³°" and after == "a":
        return False
    return mark[0] in (_MARKS_WITHIN_WORDS if before == after == "a" else _MARKS)


def _is_cyrillic(text: str) -> bool:
    words = [word for word in _WORD.findall(text) if not word.isascii()]
    letters = "".join(words).lower()
    non_letters = _WORD.sub("", text)
    if len(letters) < 3 or not all(char.isascii() or char in _MARKS for char in non_letters):
        return False
    return (
        all(_CYRILLIC_WORD.fullmatch(word) and _has_usual_case(word) for word in words)
        and all(len(word) < 5 or _VOWELS.intersection(word.lower()) for word in words)
        and not _MISSPELT_CYRILLIC.search(text.lower())
        and sum(letter in _COMMON_CYRILLIC for letter in letters) >= 0.6 * len(letters)
    )


def _is_everyday(encoding: str, rows: Sequence[range]) -> Callable[[str], bool]:
    """Return a test of whether most of a text's characters are common ones in a code page.

    `rows` are the lead bytes under which the code page has its common characters.
    """

    def fits(text: str) -> bool:
        codes = [char.encode(encoding, "replace") for char in text if not char.isascii()]
        # GBK's additions to GB 2312, which have a low second byte, are all rare.
        common = [
            code
            for code in codes
            if len(code) == 2
            and any(code[0] in row for row in rows)
            and (encoding != "gbk" or code[1] > 0xA0)
        ]
        return not _is_garbled(text) and len(common) >= 0.7 * len(codes)

    return fits


def _lead_bytes(texts: Sequence[bytes]) -> list[int]:
    return [char.encode("gbk", "replace")[0] for char in _strictly(texts, "gbk")]


_SPELLINGS = {
    WESTERN: _is_western,
    "cp932": _is_everyday("cp932", [range(0x81, 0x84), range(0x88, 0x99)]),
    "cp1251": _is_cyrillic,
    "gbk": _is_everyday("gbk", [range(0xA1, 0xA4), range(0xB0, 0xD8)]),
}
