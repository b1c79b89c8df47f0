"""The command that names a clip."""

from typing import TYPE_CHECKING, Annotated

import typer

from earmark.cli.opening import CollectionOption, opened
from earmark.cli.options import (
    AudioArgument,
    AudioTrack,
    MaxChange,
    MinConfidence,
    audio_source,
    given,
)
from earmark.cli.output import (
    EXIT_NO_MATCH,
    JsonFlag,
    clock,
    complain,
    print_json,
    say,
    song_name,
    speed_changes,
)

if TYPE_CHECKING:
    from earmark.models.matches import Identification, Match

_REASONS = {
    "silent": "the clip is silent",
    "too_short": "the clip is too short; send a few seconds",
    "empty_catalog": "the catalogue is empty; add songs first",
    "unknown": "the clip is like no stored song",
}


def identify(
    clip: AudioArgument,
    min_confidence: MinConfidence = None,
    passes: Annotated[
        int | None, typer.Option(help="1 for clean clips only, 2 for noise too, 3 for speed too.")
    ] = None,
    max_change: MaxChange = None,
    audio_track: AudioTrack = None,
    collection: CollectionOption = None,
    json: JsonFlag = False,
) -> None:
    """Name the song in a clip, and the place in it."""
    options = given(
        min_confidence=min_confidence, max_change=max_change, audio_track=audio_track, passes=passes
    )
    with opened(collection) as catalog:
        result = catalog.identify(audio_source(clip), **options)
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
    place = f"{song_name(match.song)} at {clock(match.offset_seconds)}"
    return ", ".join([place, *speed_changes(match), f"confidence {match.confidence:.4f}"])
