"""The command that names a clip."""

import sys
from typing import TYPE_CHECKING, Annotated, Any

import typer

from earmark.cli.output import EXIT_NO_MATCH, JsonFlag, clock, complain, print_json, say, song_name

if TYPE_CHECKING:
    from earmark.records import Identification, Match

_REASONS = {
    "silent": "the clip is silent",
    "too_short": "the clip is too short; send a few seconds",
    "empty_catalog": "the catalogue is empty; add songs first",
    "unknown": "the clip is like no stored song",
}


def identify(
    clip: Annotated[str, typer.Argument(help="An audio or video file, or - for standard input.")],
    min_confidence: Annotated[
        float | None, typer.Option(help="From 0 to 1. Lower finds more, and errs more often.")
    ] = None,
    passes: Annotated[
        int | None, typer.Option(help="1 for clean clips only, 2 for noise too, 3 for speed too.")
    ] = None,
    json: JsonFlag = False,
) -> None:
    """Name the song in a clip, and the place in it."""
    from earmark.catalog import Catalog

    given: dict[str, Any] = {"min_confidence": min_confidence, "passes": passes}
    options = {name: value for name, value in given.items() if value is not None}
    with Catalog.open() as catalog:
        result = catalog.identify(sys.stdin.buffer if clip == "-" else clip, **options)
        if json:
            print_json(result)
        else:
            show(result)
    if not result.match:
        raise typer.Exit(EXIT_NO_MATCH)


def show(result: "Identification") -> None:
    for warning in result.warnings:
        complain(f"Warning: {warning}")
    say(_describe(result.match) if result.match else f"No match: {_REASONS[str(result.reason)]}.")
    for match in result.alternatives:
        say(f"Also: {_describe(match)}")


def _describe(match: "Match") -> str:
    facts = [f"{song_name(match.song)} at {clock(match.offset_seconds)}"]
    for name, ratio in (("tempo", match.tempo_ratio), ("pitch", match.pitch_ratio)):
        if ratio != 1:
            facts.append(f"{name} {ratio - 1:+.1%}")
    return ", ".join([*facts, f"confidence {match.confidence:.4f}"])
