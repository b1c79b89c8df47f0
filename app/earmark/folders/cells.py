"""Rendering a workbook's cell as the text it shows, or raising ValueError if that is unsure."""

import re
from datetime import datetime, time
from decimal import ROUND_HALF_UP, Decimal

# A spreadsheet keeps 15 digits.
_MOST_EXACT = 10**15
_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")
_TOKEN = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].|General|.', re.DOTALL | re.IGNORECASE)
_DIGITS = ("0", "#", "?")
_COLOUR = re.compile(r"\[[A-Za-z]+ ?\d*\]")


def shown(value: object, number_format: str | None) -> str:
    """Return a cell's text. Dates are in ISO 8601, as their look varies with the country."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, datetime):
        return (value.date() if value.time() == time() else value).isoformat()
    sections: list[list[str]] = [[]]
    for token in _TOKEN.findall(number_format or "General"):
        sections += [[]] if token == ";" else []
        sections[-1] += [] if token == ";" else [token]
    if not isinstance(value, int | float):
        return _as_text(str(value), sections[-1])
    if abs(value) >= _MOST_EXACT:
        raise ValueError("has over 15 digits, of which the last are lost. Enter it again as text")
    # A format's sections are for positive numbers, negative numbers and zero, in that order.
    own = 1 if value < 0 else 2 if value == 0 else 0
    is_signed = value < 0 and len(sections) == 1
    tokens = sections[own if own < len(sections) else 0]
    return "-" * is_signed + _formatted(Decimal(f"{abs(value):.15g}"), tokens).strip()


def _as_text(stored: str, tokens: list[str]) -> str:
    halves = _ESCAPE.sub(lambda code: chr(int(code[1], 16)), stored)
    text = halves.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
    if "@" not in tokens or not text:
        return text
    return "".join(text if token == "@" else _literal(token, Decimal(), tokens) for token in tokens)


def _formatted(number: Decimal, tokens: list[str]) -> str:
    point = tokens.index(".") if "." in tokens else len(tokens)
    whole_places = [n for n, token in enumerate(tokens[:point]) if token in _DIGITS]
    decimal_places = [n for n, token in enumerate(tokens) if token in _DIGITS and n > point]
    commas = [n for n, token in enumerate(tokens) if token == ","]
    # A slash may be a fraction's, and a last comma divides by a thousand.
    is_scaled = commas and commas[-1] > max(whole_places, default=0)
    if is_scaled or ("/" in tokens and ("?" in tokens or "#" in tokens)):
        raise _unknown_format(tokens)
    texts = [_literal(token, number, tokens) for token in tokens]
    number *= 100 ** tokens.count("%")
    rounded = number.quantize(Decimal(1).scaleb(-len(decimal_places)), ROUND_HALF_UP)
    whole, _, decimals = f"{rounded:f}".partition(".")
    whole = whole.lstrip("0").zfill(tokens[:point].count("0"))
    if commas and whole:
        texts[whole_places[0]] = re.sub(r"(?<=\d)(?=(\d{3})+$)", ",", whole)
    else:
        for place in reversed(whole_places):
            texts[place], whole = (
                (whole, "") if place == whole_places[0] else (whole[-1:], whole[:-1])
            )
    decimals = decimals.rstrip("0").ljust(tokens[point:].count("0"), "0")
    for place, digit in zip(decimal_places, decimals, strict=False):
        texts[place] = digit
    return "".join(texts)


def _literal(token: str, number: Decimal, tokens: list[str]) -> str:
    if token.lower() in ("general", "@"):
        return f"{number.normalize():f}"
    if token in (*_DIGITS, ",") or token[0] in "_*" or _COLOUR.fullmatch(token):
        return ""
    if token[0] in '"\\':
        return token[1:].removesuffix('"') if token[0] == '"' else token[1:]
    if token.startswith("[$"):
        return token[2:-1].partition("-")[0]
    if token[0] in "[Ee":
        raise _unknown_format(tokens)
    return token


def _unknown_format(tokens: list[str]) -> ValueError:
    return ValueError(f"has the format {''.join(tokens)}, which cannot be read. Enter it as text")
