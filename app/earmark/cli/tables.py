"""Lays rows out as aligned text, within a terminal's width."""

from collections.abc import Iterator, Sequence
from itertools import zip_longest

from rich.cells import cell_len, chop_cells

_GUTTER = "  "
_ROOMY = 24
"""A cell may be wrapped to this many characters before a spare column is dropped to make room."""


def laid_out(
    headings: Sequence[str], rows: list[list[str]], width: int | None, spare: Sequence[str]
) -> tuple[list[str], list[str]]:
    """Return a table's lines, and the headings of the `spare` columns that had no room.

    A table that is too wide also loses its empty columns, and its cells break between words.
    """
    columns = {cells[0]: cells for cells in map(list, zip(headings, *rows, strict=True))}
    left_out = []
    if width and _total(_widths(columns)) > width:
        columns = {name: cells for name, cells in columns.items() if any(cells[1:])}
        for name in (heading for heading in spare if heading in columns):
            if _total([min(needed, _ROOMY) for needed in _widths(columns)]) > width:
                del columns[name]
                left_out.append(name)
    widths = _narrowed(columns, width) if width else _widths(columns)
    lines = [
        _GUTTER.join(
            part + " " * (room - cell_len(part)) for part, room in zip(parts, widths, strict=True)
        )
        for row in zip(*columns.values(), strict=True)
        for parts in zip_longest(*map(_wrapped, row, widths), fillvalue="")
    ]
    return [line.rstrip() for line in lines], left_out


def _widths(columns: dict[str, list[str]]) -> list[int]:
    return [max(map(cell_len, cells)) for cells in columns.values()]


def _total(widths: list[int]) -> int:
    return sum(widths) + len(_GUTTER) * (len(widths) - 1)


def _narrowed(columns: dict[str, list[str]], width: int) -> list[int]:
    """Return column widths that fit `width`, taking from the widest column first.

    A column gets narrower than its longest word only when nothing else helps.
    """
    widths = _widths(columns)
    words = _widths({name: " ".join(cells).split() for name, cells in columns.items()})
    for least in words, [2] * len(widths):
        while _total(widths) > width and (
            shrinkable := [column for column, room in enumerate(widths) if room > least[column]]
        ):
            widths[max(shrinkable, key=widths.__getitem__)] -= 1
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
