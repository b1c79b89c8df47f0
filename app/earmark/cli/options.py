"""The arguments, options and Typer extensions that several commands share."""

import sys
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress
from inspect import Parameter, Signature, signature
from typing import IO, Annotated, Any

import typer
from typer.core import TyperCommand

from earmark.cli.output import complain
from earmark.errors import InvalidInputError

Command = Callable[..., None]

AudioArgument = Annotated[str, typer.Argument(help="An audio or video file; - for standard input.")]
MinConfidence = Annotated[
    float | None, typer.Option(help="From 0 to 1. Lower finds more, and errs more often.")
]
MaxChange = Annotated[
    float | None, typer.Option(help="The largest change of speed or pitch: 0.35 unless given.")
]
AudioTrack = Annotated[int | None, typer.Option(help="Which sound track to read, from 1.")]
Yes = Annotated[bool, typer.Option("--yes", "-y", help="Do not ask first.")]


class WatchfulCommand(TyperCommand):
    """A command that warns when an option that takes one value is given several."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        _, _, given_in_order = self.make_parser(ctx).parse_args(args=list(args))
        for option, times in Counter(given_in_order).items():
            if times > 1 and not option.multiple:
                complain(f"Warning: {option.opts[0]} was given {times} times. The last is used.")
        return super().parse_args(ctx, args)


def confirm(question: str) -> None:
    """Ask a yes-or-no question, and raise unless the user agrees."""
    with suppress(typer.Abort):
        if typer.confirm(question, err=True):
            return
    raise InvalidInputError("Nothing was removed. Answer y, or pass --yes.")


def audio_source(name: str) -> str | IO[bytes]:
    return sys.stdin.buffer if name == "-" else name


def given(**options: Any) -> dict[str, Any]:
    """Return the options that are not None, so that the library's defaults hold for the rest."""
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


def command_group(listing: Command, *others: Command) -> typer.Typer:
    """Make a group of subcommands. With none named, it runs `listing`, and takes its flags."""

    def list_by_default(context: typer.Context, **flags: Any) -> None:
        if context.invoked_subcommand is None:
            listing(**flags)
        elif any(context.get_parameter_source(name).name == "COMMANDLINE" for name in flags):  # type: ignore[union-attr]
            raise InvalidInputError(f"Give the flags after `{context.invoked_subcommand}`.")

    own = signature(list_by_default).parameters["context"]
    vars(list_by_default)["__signature__"] = Signature(
        [own, *signature(listing).parameters.values()]
    )
    list_by_default.__annotations__.update(listing.__annotations__)
    group = typer.Typer(help=listing.__doc__, rich_markup_mode=None)
    group.callback(invoke_without_command=True)(list_by_default)
    for command in (listing, *others):
        group.command(command.__name__.rstrip("_"), cls=WatchfulCommand)(command)
    return group
