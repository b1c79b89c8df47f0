"""The command that finds other performances of a piece."""

from typing import TYPE_CHECKING, Annotated

import typer

from earmark.cli.opening import CollectionOption, opened
from earmark.cli.options import AudioTrack, audio_source
from earmark.cli.output import (
    EXIT_NO_MATCH,
    JsonFlag,
    complain,
    print_json,
    print_table,
    progress_bar,
    song_name,
)
from earmark.support.text import clock

if TYPE_CHECKING:
    from earmark.models.covers import Cover


def covers(
    source: Annotated[str, typer.Argument(help="A song's id, or a file of 30 s or more.")],
    audio_track: AudioTrack = None,
    collection: CollectionOption = None,
    json: JsonFlag = False,
) -> None:
    """Find the stored covers and live versions of a song."""
    asked = int(source) if source.isascii() and source.isdigit() else audio_source(source)
    with opened(collection) as catalog, progress_bar() as bar:
        task = bar.add_task("Searching", total=None)
        for event in catalog.cover_events(asked, audio_track=audio_track):
            if event.event == "progress":
                bar.update(task, description="Preparing, once", total=1, completed=event.fraction)
            else:
                result = event.result
    for warning in result.warnings:
        complain(f"Warning: {warning}")
    if json:
        print_json(result)
    elif result.items:
        print_table(("Song", "Score", "Semitones", "Tempo", "Corresponds"), map(_row, result.items))
    if not result.items:
        complain("No stored song is likely to be a cover of it.")
        raise typer.Exit(EXIT_NO_MATCH)


def _row(cover: "Cover") -> tuple[object, ...]:
    ranges = ", ".join(
        f"{clock(part.start_seconds)} to {clock(part.end_seconds)} "
        f"at {clock(part.other_start_seconds)}"
        for part in cover.ranges
    )
    changes = f"{cover.semitones:+d}", f"{cover.tempo_ratio - 1:+.0%}"
    return song_name(cover.song), cover.score, *changes, ranges
