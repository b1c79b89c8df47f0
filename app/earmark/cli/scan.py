"""The command that finds what played when in a recording."""

import sys
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, cast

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
    complain,
    likeness,
    print_json,
    print_table,
    progress_bar,
    song_name,
    speed_changes,
)
from earmark.support.text import clock

if TYPE_CHECKING:
    from earmark.models.scans import Segment, TextFormat


_HEADINGS = ("Start", "End", "In the song", "Song", "Change", "Coverage", "Fidelity", "Likeness")


class ScanFormat(StrEnum):
    TABLE = "table"
    JSON = "json"
    CSV = "csv"
    AUDACITY = "audacity"
    CUE = "cue"
    FFMETADATA = "ffmetadata"
    TEXT = "text"


def scan(
    file: AudioArgument,
    format: ScanFormat = ScanFormat.TABLE,
    min_confidence: MinConfidence = None,
    max_change: MaxChange = None,
    audio_track: AudioTrack = None,
    stream_id: Annotated[int | None, typer.Option(help="Log the plays as this stream's.")] = None,
    started_at: Annotated[
        str | None, typer.Option(help="When the recording began, such as 2030-01-31T06:00+01:00.")
    ] = None,
    collection: CollectionOption = None,
    json: JsonFlag = False,
) -> None:
    """Find every play of every stored song in a long recording."""
    from earmark.scanning.formats import FEWEST_CHAPTERS, formatted

    options = given(min_confidence=min_confidence, max_change=max_change, audio_track=audio_track)
    options |= given(stream_id=stream_id, started_at=started_at)
    with opened(collection) as catalog, progress_bar() as bar:
        task = bar.add_task("Scanning", total=1)
        for event in catalog.scan_events(audio_source(file), **options):
            if event.event == "progress":
                bar.update(task, completed=event.fraction)
            elif event.event == "done":
                result = event.result
    for warning in result.warnings:
        complain(f"Warning: {warning}")
    if result.clock_offset_seconds is not None:
        complain(f"The recording's clock was corrected by {result.clock_offset_seconds:+.1f} s.")
    if json or format is ScanFormat.JSON:
        print_json(result)
    elif format is not ScanFormat.TABLE:
        text = formatted(result, cast("TextFormat", format), None if file == "-" else file)
        sys.stdout.buffer.write(text.encode())
        if format is ScanFormat.TEXT and text.count("\n") < FEWEST_CHAPTERS:
            complain(f"Warning: YouTube shows chapters only from {FEWEST_CHAPTERS} up.")
    elif result.segments:
        print_table(_HEADINGS, map(_row, result.segments), ("Fidelity", "In the song", "Coverage"))
    if not result.segments:
        complain("No stored song plays in it.")
        raise typer.Exit(EXIT_NO_MATCH)


def _row(segment: "Segment") -> tuple[str, ...]:
    return (
        clock(segment.start_seconds),
        clock(segment.end_seconds),
        f"{clock(segment.song_start_seconds)} to {clock(segment.song_end_seconds)}",
        song_name(segment.song),
        ", ".join(speed_changes(segment)),
        f"{segment.coverage:.0%}",
        f"{segment.fidelity:.0%}",
        likeness(segment),
    )
