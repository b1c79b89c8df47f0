"""Writing `docs/library.md` from the signatures and docstrings of the public classes.

Run it as `make docs`. A test fails while the page is out of date.
"""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import get_type_hints

import griffe

from earmark import types
from earmark.interface.catalog import BaseCatalog

PAGE = Path(__file__).parents[1] / "docs" / "library.md"
_LINE_LENGTH = 100
_INTRODUCTION = """\
<!-- Made by `make docs`, from the docstrings. Change those, or scripts/library_reference.py. -->

# Python library

```python
from earmark import Catalog

with Catalog.open("sqlite:///music.db") as catalog:
    catalog.add("song.mp3", artist="The Band")
    if match := catalog.identify("clip.m4a").match:
        print(match.song.title, match.offset_seconds)
```

A `Catalog` works on a database, with or without a server running on it. A
[`Client`](collections.md#the-client) has the same methods, and works through a server.

- Audio is a path, bytes or a binary file.
- Results are frozen Pydantic models with the fields of the [HTTP API](http.md). Their types can be
  imported from `earmark.types`.
- A page has `items`. To get the next, pass its `next_cursor` as `cursor`, until that is None.
- Failures raise a subclass of `EarmarkError` from `earmark.errors`, with the HTTP API's `code`.

The public interface is this page, `earmark.errors` and `earmark.types`. All else may change.
"""
_SECTIONS = {
    "Recognising": "recognition.RecognitionMethods",
    "Songs": "songs.SongMethods",
    "Duplicates and covers": "similarity.SimilarityMethods",
    "Analysis": "analysis.AnalysisMethods",
}


def page() -> str:
    package = griffe.load("earmark", docstring_parser="google")
    return "\n\n".join(part.strip() for part in _parts(package)) + "\n"


def _parts(package: griffe.Object | griffe.Alias) -> Iterator[str]:
    yield _INTRODUCTION
    yield "## Opening and closing"
    yield from _prose(package["Catalog"])
    yield from _function("Catalog.open", package["Catalog.open"])
    yield from _function("Client", package["Client.__init__"], described_by=package["Client"])
    yield from _methods("catalog", package["interface.catalog.BaseCatalog"])
    for heading, path in _SECTIONS.items():
        yield f"## {heading}"
        yield from _methods("catalog", package[f"interface.{path}"])
    for name, handle in get_type_hints(BaseCatalog).items():
        yield f"## `catalog.{name}`"
        yield from _prose(package[f"types.{handle.__name__}"])
        yield from _methods(f"catalog.{name}", package[f"types.{handle.__name__}"])
    yield "## Without a catalogue"
    for name in "compare", "repeats":
        yield from _function(f"earmark.{name}", package[name])
    yield "## Types"
    yield "\n".join(["| In `earmark.types` | Is |", "|---|---|", *map(_type_row, types.__all__)])


def _methods(owner: str, kind: griffe.Class) -> Iterator[str]:
    for name, method in kind.members.items():
        if isinstance(method, griffe.Function) and not name.startswith("_"):
            yield from _function(f"{owner}.{name}", method)


def _function(
    name: str, function: griffe.Function, described_by: griffe.Class | None = None
) -> Iterator[str]:
    yield f"### `{name}`"
    yield f"```python\n{_signature(name.rpartition('.')[2], function)}\n```"
    yield from _prose(described_by or function)


def _signature(name: str, function: griffe.Function) -> str:
    """Return a definition's first lines, without what a caller cannot pass."""
    parameters: list[str] = []
    for parameter in function.parameters:
        if parameter.name in ("self", "cls") or str(parameter.annotation) == "Never":
            continue
        if parameter.kind is griffe.ParameterKind.var_keyword:
            parameters.append(f"**{parameter.name}")
            continue
        if parameter.kind is griffe.ParameterKind.keyword_only and "*" not in parameters:
            parameters.append("*")
        default = "" if parameter.default is None else f" = {_value(parameter.default)}"
        parameters.append(f"{parameter.name}: {parameter.annotation}{default}")
    result = "" if function.name == "__init__" else f" -> {function.returns}"
    line = f"def {name}({', '.join(parameters)}){result}: ..."
    if len(line) > _LINE_LENGTH:
        line = f"def {name}(\n" + "".join(f"    {each},\n" for each in parameters)
        line += f"){result}: ..."
    return line.replace("'", '"')


def _value(default: str | griffe.Expr) -> str:
    """Return a default as a reader needs it: a constant's value, and not its name."""
    if isinstance(default, griffe.ExprName):
        return repr(griffe.dynamic_import(default.canonical_path))
    return str(default)


def _prose(documented: griffe.Object) -> Iterator[str]:
    if documented.docstring is None:
        raise ValueError(f"{documented.path} needs a docstring.")
    for section in documented.docstring.parsed:
        if isinstance(section, griffe.DocstringSectionParameters):
            yield "\n".join(
                f"- `{parameter.name}`: {' '.join(parameter.description.split())}"
                for parameter in section.value
            )
        else:
            yield section.value


def _type_row(name: str) -> str:
    kind = getattr(types, name)
    if inspect.isclass(kind):
        summary = inspect.cleandoc(kind.__doc__ or "").partition("\n\n")[0].replace("\n", " ")
    else:
        events = dict.fromkeys(re.findall(r"earmark\.[\w.]+\.(\w+)", repr(kind)))
        summary = f"One of {', '.join(f'`{event}`' for event in events)}."
    return f"| `{name}` | {summary} |"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
