"""Rows as aligned text, within a terminal's width."""

from collections.abc import Iterator, Sequence
from itertools import zip_longest

from rich.cells import cell_len, chop_cells

_GUTTER = "  "
# A name may be wrapped to this width before a column is left out for it.
_ROOMY = 24


def laid_out(
    headings: Sequence[str], rows: list[list[str]], width: int | None, spare: Sequence[str]
) -> tuple[list[str], list[str]]:
    """The lines, and the headings of the columns that had no room. Cells break between words."""
    columns = {cells[0]: cells for cells in map(list, zip(headings, *rows, strict=True))}
    left_out = []
    if width and _total(_widths(columns)) > width:
        columns = {name: cells for name, cells in columns.items() if any(cells[1:])}
        for name in (x for x in spare if x in columns):
            if _total([min(x, _ROOMY) for x in _widths(columns)]) > width:
                del columns[name]
                left_out.append(name)
    widths = _narrowed(columns, width) if width else _widths(columns)
    lines = [
        _GUTTER.join(x + " " * (room - cell_len(x)) for x, room in zip(parts, widths, strict=True))
        for row in zip(*columns.values(), strict=True)
        for parts in zip_longest(*map(_wrapped, row, widths), fillvalue="")
    ]
    return [line.rstrip() for line in lines], left_out


def _widths(columns: dict[str, list[str]]) -> list[int]:
    return [max(map(cell_len, cells)) for cells in columns.values()]


def _total(widths: list[int]) -> int:
    return sum(widths) + len(_GUTTER) * (len(widths) - 1)


def _narrowed(columns: dict[str, list[str]], width: int) -> list[int]:
    """The widest gives way first. A word is broken only when nothing else helps."""
    widths = _widths(columns)
    words = _widths({name: " ".join(cells).split() for name, cells in columns.items()})
    for least in words, [2] * len(widths):
        while _total(widths) > width and (
            able := [n for n, x in enumerate(widths) if x > least[n]]
        ):
            widths[max(able, key=widths.__getitem__)] -= 1
    return widths


def _wrapped(cell: str, width: int) -> Iterator[str]:
    if cell_len(cell) <= width:
        yield cell
        return
    line = ""
    for word in (part for whole in cell.split() for part in chop_cells(whole, width)):
        if line and cell_len(f"{line} {word}") > width:
            yield line
            line = ""
        line = f"{line} {word}" if line else word
    yield line
