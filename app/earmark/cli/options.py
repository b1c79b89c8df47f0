"""Arguments that several commands share."""

import sys
from collections.abc import Callable, Mapping
from inspect import Parameter, Signature, signature
from typing import IO, Annotated, Any

import typer

Command = Callable[..., None]

AudioArgument = Annotated[str, typer.Argument(help="An audio or video file; - for standard input.")]
MinConfidence = Annotated[
    float | None, typer.Option(help="From 0 to 1. Lower finds more, and errs more often.")
]
MaxChange = Annotated[
    float | None, typer.Option(help="The largest change of speed or pitch: 0.35 unless given.")
]
AudioTrack = Annotated[int | None, typer.Option(help="Which sound track to read, from 1.")]


def audio_source(name: str) -> str | IO[bytes]:
    return sys.stdin.buffer if name == "-" else name


def given(**options: Any) -> dict[str, Any]:
    """Those that were given, so that the library's defaults hold for the rest."""
    return {name: value for name, value in options.items() if value is not None}


def with_flags(flags: Mapping[str, Any]) -> Callable[[Command], Command]:
    """Give a command's `**flags` these names and annotations. Typer has no groups of options."""

    def extend(command: Command) -> Command:
        own = [p for p in signature(command).parameters.values() if p.kind is not p.VAR_KEYWORD]
        more = [
            Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
            for name, annotation in flags.items()
        ]
        vars(command)["__signature__"] = Signature([*own, *more])
        command.__annotations__.update(flags)
        return command

    return extend
