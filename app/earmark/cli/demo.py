"""The command that shows Earmark at work with no audio at hand."""

import shlex
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from earmark.cli.identify import show
from earmark.cli.output import complain, say
from earmark.support.text import clock


def demo(
    folder: Annotated[Path, typer.Argument(help="Where to write the files.")] = Path(
        "earmark-demo"
    ),
) -> None:
    """Write a few synthesised songs and a noisy clip, and name the clip."""
    from earmark.audio.demo import CLIP_START_SECONDS, CLIP_TITLE, write_demo
    from earmark.catalog import Catalog

    songs, clip = write_demo(folder)
    complain(f"Wrote {songs}, and {clip}: {CLIP_TITLE} from {clock(CLIP_START_SECONDS)}, in noise.")
    complain("Indexing them in a temporary catalogue.")
    with (
        tempfile.TemporaryDirectory() as scratch,
        Catalog.open(
            f"sqlite:///{scratch}/demo.db", data_dir=scratch, collection="default"
        ) as catalog,
    ):
        for song in sorted(songs.iterdir()):
            catalog.add(song)
        show(catalog.identify(clip))
    say("To do the same with your own catalogue:")
    say(f"  earmark add {shlex.quote(str(songs))}")
    say(f"  earmark identify {shlex.quote(str(clip))}")
