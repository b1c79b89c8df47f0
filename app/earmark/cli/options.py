"""Arguments that several commands share."""

import sys
from typing import IO, Annotated, Any

import typer

AudioArgument = Annotated[str, typer.Argument(help="An audio or video file; - for standard input.")]
MinConfidence = Annotated[
    float | None, typer.Option(help="From 0 to 1. Lower finds more, and errs more often.")
]


def audio_source(name: str) -> str | IO[bytes]:
    return sys.stdin.buffer if name == "-" else name


def given(**options: Any) -> dict[str, Any]:
    """Those that were given, so that the library's defaults hold for the rest."""
    return {name: value for name, value in options.items() if value is not None}
