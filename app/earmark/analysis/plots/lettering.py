"""Shortens titles, and finds fonts for them in any script."""

import re
import warnings
from contextlib import suppress
from functools import cache

from matplotlib.font_manager import FontProperties, findSystemFonts, fontManager
from matplotlib.ft2font import FT2Font
from noto_cjk_sans_jp_regular import FONT_PATH
from rich.cells import cell_len, set_cell_size

_MAX_CELLS = 84
_FIRST_CHOICE = "DejaVu Sans"
# Mathematical fonts put their symbols at the codes of letters, and the last has only placeholders.
_MISLEADING = re.compile("cm[a-z]+10|STIX|Last Resort")

# A letter that no font has is drawn as a box that names its script.
warnings.filterwarnings(
    "ignore", "Glyph .* missing from|Matplotlib currently does not support", module="earmark"
)


def headline(text: str, cells: int = _MAX_CELLS) -> str:
    """Return `text` as one line, cut to at most `cells` character cells."""
    line = re.sub(r"[\s\x00-\x1f\x7f-\x9f]+", " ", text).strip()
    return line if cell_len(line) <= cells else set_cell_size(line, cells - 1) + "…"


def fonts_for(text: str) -> list[str]:
    """Return font families that together have the text's letters, as far as installed fonts do."""
    families = [_FIRST_CHOICE]
    missing = set(map(ord, text.replace("\n", ""))) - _letters(_FIRST_CHOICE)
    for family in _families() if missing else ():
        if missing and missing & _letters(family):
            families.append(family)
            missing -= _letters(family)
    return families


@cache
def _families() -> list[str]:
    # Matplotlib's list is made once, and so lacks fonts that were installed since.
    for path in {str(FONT_PATH), *findSystemFonts()} - {font.fname for font in fontManager.ttflist}:
        with suppress(OSError, RuntimeError):
            fontManager.addfont(path)
    upright = {
        font.name for font in fontManager.ttflist if (font.style, font.weight) == ("normal", 400)
    }
    usable = (name for name in upright if not _MISLEADING.match(name))
    # The bundled font comes first, so that a title looks the same on every machine.
    bundled = FT2Font(str(FONT_PATH)).family_name
    return sorted(usable, key=lambda name: (name != bundled, "Sans" not in name, name))


@cache
def _letters(family: str) -> frozenset[int]:
    with suppress(OSError, RuntimeError, ValueError):
        path = fontManager.findfont(FontProperties(family=[family]), fallback_to_default=False)
        if (font := FT2Font(path)).scalable:
            return frozenset(font.get_charmap())
    return frozenset()
