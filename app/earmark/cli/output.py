"""Prints for the commands. Results go to standard output, and all else to standard error."""

import logging
import os
import re
import shutil
import stat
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
    """Return `text` with a space for each character that a terminal would act on."""
    return _CONTROLS.sub(" ", storable(text))


def say(line: str) -> None:
    """Print a line of results to standard output."""
    encoding = sys.stdout.encoding or "utf-8"  # Under a progress bar, the stream names none.
    # Typer's echo would write past a progress bar and into it.
    sys.stdout.write(printable(line).encode(encoding, "backslashreplace").decode(encoding) + "\n")
    sys.stdout.flush()


def complain(line: str) -> None:
    """Print a warning, an error or any other remark to standard error."""
    sys.stderr.write(printable(line) + "\n")


class _Complaints(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "Warning: " if record.levelno == logging.WARNING else ""
        for line in (prefix + self.format(record)).splitlines():
            complain(line)


def show_logs() -> None:
    """Print logged warnings and errors. On a terminal, also print what a wait is for."""
    logger = logging.getLogger("earmark")
    logger.addHandler(_Complaints())
    logger.setLevel(logging.INFO if sys.stderr.isatty() else logging.WARNING)


def print_json(record: "Record | str") -> None:
    line = record if isinstance(record, str) else record.model_dump_json()
    if sys.stdout.isatty():
        say(line)
    else:
        typer.echo(line.encode())


def print_table(
    headings: Sequence[str], rows: Iterable[Sequence[object]], spare: Sequence[str] = ()
) -> None:
    """Print rows in aligned columns.

    In a pipe, each row is one line. A narrow terminal drops the `spare` columns first.
    """
    from earmark.cli.tables import laid_out

    cells = [[printable("" if cell is None else str(cell)) for cell in row] for row in rows]
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else None
    lines, left_out = laid_out(headings, cells, width, spare)
    for line in lines:
        say(line)
    if left_out:
        complain(f"A wider terminal, or a pipe, also shows: {', '.join(left_out)}.")


def progress_bar(*, amid_results: bool = False) -> "Progress":
    """Make a progress bar for a terminal. Pass `amid_results` if results print while it shows."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True, soft_wrap=True)
    # What is at a pipe's other end may write to this terminal, and into the bar.
    collides = amid_results and console.is_terminal and stat.S_ISFIFO(os.fstat(1).st_mode)
    return Progress(
        console=console,
        transient=True,
        disable=collides or not console.is_terminal,
        redirect_stdout=sys.stdout.isatty(),
    )


def speed_changes(found: "Match | Segment | DuplicateGroup") -> list[str]:
    """Describe the tempo and the pitch where they are changed, as in "tempo +2.0%"."""
    ratios = {"tempo": found.tempo_ratio, "pitch": found.pitch_ratio}
    return [f"{name} {ratio - 1:+.1%}" for name, ratio in ratios.items() if ratio != 1]


def likeness(play: "Segment | Play") -> str:
    """Say whether a play was exact, or else which songs fit as well and where it differed."""
    if play.exact is None:
        return "unknown"
    if play.exact:
        return "exact"
    rivals = [f"song {song_id} fits as well" for song_id in play.rivals]
    return "; ".join([*rivals, *filter(None, [differs(play.differences)])])


def differs(differences: "Sequence[SongRange]") -> str:
    """Describe the first three places where the audio differs, and count the rest."""
    shown = [
        f"from {clock(part.song_start_seconds)} to {clock(part.song_end_seconds)}"
        for part in differences[:3]
    ]
    more = [f"and in {len(differences) - 3} more places"] if len(differences) > 3 else []
    return "differs " + ", ".join(shown + more) if shown else ""


def song_name(song: "Song") -> str:
    artist = f" by {song.artist}" if song.artist else ""
    return f"{song.title or 'Untitled'}{artist} (song {song.id})"
