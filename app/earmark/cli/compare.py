"""The command that lines two recordings up."""

from typing import TYPE_CHECKING

import typer

from earmark.cli.opening import is_remote, opened
from earmark.cli.options import AudioArgument, MaxChange, audio_source, given
from earmark.cli.output import EXIT_NO_MATCH, JsonFlag, complain, print_json, say
from earmark.support.text import clock

if TYPE_CHECKING:
    from earmark.models.comparisons import Comparison


def compare(
    file: AudioArgument, other: AudioArgument, max_change: MaxChange = None, json: JsonFlag = False
) -> None:
    """Find the offset, drift and shared ranges of two recordings. It needs no catalogue."""
    sources = audio_source(file), audio_source(other)
    options = given(max_change=max_change)
    if is_remote():
        with opened() as client:
            result = client.compare(*sources, **options)
    else:
        from earmark.similarity.duplicates import recordings

        result = recordings.compare(*sources, **options)
    for warning in result.warnings:
        complain(f"Warning: {warning}")
    if json:
        print_json(result)
    else:
        _describe(result, file, other)
    if not result.ranges:
        raise typer.Exit(EXIT_NO_MATCH)


def _describe(result: "Comparison", file: str, other: str) -> None:
    offset = result.offset_seconds
    drift = result.drift_ppm
    if offset is None:
        say("They share no audio.")
        return
    say(f"Offset: {file} starts {abs(offset):.4f} s {'before' if offset < 0 else 'into'} {other}")
    if drift is not None:
        # One part per million is 0.0036 s an hour.
        change = f"{'loses' if drift < 0 else 'gains'} {abs(drift) * 0.0036:.3f} s an hour"
        say(f"Drift:  {other} {change} ({drift:+.1f} ppm)")
    for part in result.ranges:
        here = f"{clock(part.start_seconds)} to {clock(part.end_seconds)}"
        there = f"{clock(part.other_start_seconds)} to {clock(part.other_end_seconds)}"
        say(f"Shared: {here} is {there}")
