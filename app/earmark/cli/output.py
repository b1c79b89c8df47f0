"""Results go to standard output, and all else to standard error."""

import logging
import re
import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from earmark.support.text import clock, storable

if TYPE_CHECKING:
    from rich.progress import Progress

    from earmark.models.base import Record
    from earmark.models.differences import SongRange
    from earmark.models.duplicates import DuplicateGroup
    from earmark.models.matches import Match
    from earmark.models.plays import Play
    from earmark.models.scans import Segment
    from earmark.models.songs import Song

EXIT_NO_MATCH = 1
EXIT_ERROR = 2

JsonFlag = Annotated[bool, typer.Option("--json", help="Print what the HTTP route returns.")]

_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """`text` with nothing in it that a terminal would act on."""
    return _CONTROLS.sub(" ", storable(text))


def say(line: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"  # Under a progress bar, the stream names none.
    typer.echo(printable(line).encode(encoding, "backslashreplace").decode(encoding))


def complain(line: str) -> None:
    sys.stderr.write(printable(line) + "\n")


class _Complaints(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "Warning: " if record.levelno == logging.WARNING else ""
        for line in (prefix + self.format(record)).splitlines():
            complain(line)


def show_logs() -> None:
    """Warnings and errors; and on a terminal, what a wait is for."""
    logger = logging.getLogger("earmark")
    logger.addHandler(_Complaints())
    logger.setLevel(logging.INFO if sys.stderr.isatty() else logging.WARNING)


def print_json(record: "Record") -> None:
    typer.echo(record.model_dump_json().encode())


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """One line a row whatever the terminal's width, so that it can be piped."""
    from rich.cells import cell_len

    lines = [headings, *([printable("" if x is None else str(x)) for x in row] for row in rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = zip(line, widths, strict=True)
        say("  ".join(cell + " " * (width - cell_len(cell)) for cell, width in cells).rstrip())


def progress_bar() -> "Progress":
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True, soft_wrap=True)
    return Progress(
        console=console,
        transient=True,
        disable=not console.is_terminal,
        redirect_stdout=sys.stdout.isatty(),
    )


def speed_changes(found: "Match | Segment | DuplicateGroup") -> list[str]:
    ratios = {"tempo": found.tempo_ratio, "pitch": found.pitch_ratio}
    return [f"{name} {ratio - 1:+.1%}" for name, ratio in ratios.items() if ratio != 1]


def likeness(play: "Segment | Play") -> str:
    """Whether it was exact, or else where it differed."""
    if play.exact is None:
        return "unknown"
    if play.exact:
        return "exact"
    rivals = [f"song {song_id} fits as well" for song_id in play.rivals]
    return "; ".join([*rivals, *filter(None, [differs(play.differences)])])


def differs(differences: "Sequence[SongRange]") -> str:
    shown = [
        f"from {clock(x.song_start_seconds)} to {clock(x.song_end_seconds)}"
        for x in differences[:3]
    ]
    more = [f"and in {len(differences) - 3} more places"] if len(differences) > 3 else []
    return "differs " + ", ".join(shown + more) if shown else ""


def song_name(song: "Song") -> str:
    artist = f" by {song.artist}" if song.artist else ""
    return f"{song.title or 'Untitled'}{artist} (song {song.id})"
