"""The command that saves kept audio."""

import shutil
from pathlib import Path
from typing import Annotated

import typer

from earmark.cli.opening import CollectionOption, opened
from earmark.cli.output import say
from earmark.errors import InvalidInputError
from earmark.support.whole_files import written_whole


def audio(
    output: Annotated[Path, typer.Option("--output", "-o", help="The WAV file to write.")],
    play_id: Annotated[int | None, typer.Argument(help="As `earmark plays` lists it.")] = None,
    margin_seconds: Annotated[float, typer.Option(help="Before the play, and after it.")] = 0,
    stream_id: Annotated[int | None, typer.Option("--stream-id", "--stream")] = None,
    start: Annotated[str | None, typer.Option("--from", help="The period's start.")] = None,
    end: Annotated[str | None, typer.Option("--to", help="The period's end.")] = None,
    collection: CollectionOption = None,
) -> None:
    """Save what a kept stream aired: a play, or any period."""
    with opened(collection) as catalog:
        if play_id is not None and (stream_id, start, end) == (None, None, None):
            source = catalog.airplay.audio(play_id, margin_seconds=margin_seconds)
        elif play_id is None and stream_id is not None and start and end:
            source = catalog.streams.audio(stream_id, start, end)
        else:
            raise InvalidInputError("Give either a play's id, or --stream-id, --from and --to.")
        with source, written_whole(output) as file:
            shutil.copyfileobj(source, file)
    say(f"Wrote {output}")
