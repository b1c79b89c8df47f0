"""Finding whole words in text, in scripts with spaces and without."""

import unicodedata

# These scripts put no spaces between words, so any two letters may belong to different ones.
# Katakana is not among them: a run of it is one foreign word or name.
_UNSPACED_SCRIPTS = (
    "CJK",
    "IDEOGRAPHIC",
    "HIRAGANA",
    "THAI",
    "LAO",
    "KHMER",
    "MYANMAR",
    "TIBETAN",
)


def has_word(text: str, word: str) -> bool:
    """Return whether a word stands whole in a text: `ford` in `ford's`, and not in `affordable`."""
    start = text.find(word)
    while start >= 0:
        if _may_part_words(text, start) and _may_part_words(text, start + len(word)):
            return True
        start = text.find(word, start + 1)
    return False


def _may_part_words(text: str, position: int) -> bool:
    """Return whether a word may end or begin just before the character at this position."""
    if position in (0, len(text)):
        return True
    if _is_mark(text[position]):  # A vowel sign or an accent belongs to the letter before it.
        return False
    before = next((each for each in reversed(text[:position]) if not _is_mark(each)), " ")
    after = text[position]
    if not (before.isalnum() and after.isalnum()):
        return True
    names = unicodedata.name(before, ""), unicodedata.name(after, "")
    changes_script = names[0].startswith("KATAKANA") != names[1].startswith("KATAKANA")
    return changes_script or any(name.startswith(_UNSPACED_SCRIPTS) for name in names)


def _is_mark(character: str) -> bool:
    return unicodedata.category(character).startswith("M")
