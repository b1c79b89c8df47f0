"""The command that finds stored songs which share audio."""

from typing import Annotated

import typer

from earmark.cli.opening import CollectionOption, opened
from earmark.cli.options import MaxChange, given
from earmark.cli.output import (
    EXIT_NO_MATCH,
    JsonFlag,
    clock,
    complain,
    print_json,
    progress_bar,
    say,
    song_name,
    speed_changes,
)


def duplicates(
    ids: Annotated[list[int] | None, typer.Argument(help="Song ids. By default, all.")] = None,
    max_change: MaxChange = None,
    collection: CollectionOption = None,
    json: JsonFlag = False,
) -> None:
    """Find stored songs that share audio: another encoding, an edit, a reused passage."""
    from earmark.models.base import every

    shown: set[frozenset[int]] = set()
    with opened(collection) as catalog, progress_bar() as bar:
        songs = [catalog.get(song_id) for song_id in ids] if ids else every(catalog.songs)
        for song in bar.track(songs, description="Comparing"):
            found = catalog.duplicates(song.id, **given(max_change=max_change))
            if json and (ids or found.items):
                print_json(found)
            for other in found.items:
                pair = frozenset({song.id, other.song.id})
                if not json and pair not in shown:
                    ours = f"{other.share:.0%} of {song_name(song)}"
                    theirs = f"{other.other_share:.0%} of {song_name(other.song)}"
                    say(", ".join([f"{ours} is {theirs}", *speed_changes(other)]))
                    for part in other.ranges:
                        here = f"{clock(part.start_seconds)} to {clock(part.end_seconds)}"
                        say(f"  {here} is at {clock(part.other_start_seconds)}")
                shown.add(pair)
    if not shown:
        complain("No duplicates.")
        raise typer.Exit(EXIT_NO_MATCH)
