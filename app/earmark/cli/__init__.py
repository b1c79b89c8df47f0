"""The `earmark` command: flags, output and exit codes.

It only translates flags and presents results. It holds none of the catalogue's rules, no SQL and no
signal processing. Each command imports what it needs itself, so that help is instant.
"""

import atexit
import gc
import os
import sys
import traceback

import typer

from earmark import __version__
from earmark.cli import (
    add,
    airplay,
    analysis,
    audio,
    collections,
    compare,
    covers,
    demo,
    duplicates,
    identify,
    keys,
    listen,
    maintenance,
    monitor,
    repeats,
    scan,
    serve,
    songs,
    streams,
)
from earmark.cli.options import WatchfulCommand
from earmark.cli.output import EXIT_ERROR, complain, show_logs
from earmark.errors import EarmarkError
from earmark.support.faults import FaultsError
from earmark.support.host import keep_freed_memory, refuse_windows

_OBJECTS_BETWEEN_COLLECTIONS = 20_000
"""How many new objects trigger a garbage collection. `main` says why it is high."""

app = typer.Typer(
    help="Index songs, then name a clip and its place in the song.",
    epilog="Exits with 0 on success, 1 on no match, and 2 on an error.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    serve.serve,
    add.add,
    identify.identify,
    compare.compare,
    scan.scan,
    repeats.repeats,
    listen.listen,
    monitor.monitor,
    airplay.plays,
    airplay.reject,
    airplay.restore,
    airplay.outages,
    airplay.report,
    audio.audio,
    songs.songs,
    songs.replace,
    songs.remove,
    duplicates.duplicates,
    covers.covers,
    analysis.analyze,
    analysis.notes,
    analysis.plot,
    maintenance.export,
    maintenance.import_,
    maintenance.check,
    demo.demo,
):
    app.command(command.__name__.rstrip("_"), cls=WatchfulCommand)(command)
app.add_typer(streams.app, name="streams")
app.add_typer(collections.app, name="collections")
app.add_typer(keys.app, name="keys")


@app.callback(invoke_without_command=True)
def _version(version: bool = typer.Option(False, "--version", help="Show the version.")) -> None:
    if version:
        typer.echo(f"earmark {__version__}")
        raise typer.Exit


def main() -> None:
    """Set up the process, and run the command in `sys.argv`."""
    # Idle BLAS threads burn time at every start, and the matrices here are small.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many objects and next to no garbage, so looking for it slows both start and end.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    show_logs()
    run()


def run(arguments: list[str] | None = None) -> None:
    """Run a command. Any failure is printed, and exits with `EXIT_ERROR`."""
    try:
        refuse_windows()
        keep_freed_memory()
        app(arguments, prog_name="earmark")
    except FaultsError as error:
        for line in f"Error: {error}".split("\n"):
            complain(line)
        sys.exit(EXIT_ERROR)
    except (EarmarkError, OSError) as error:
        complain(f"Error: {error}")
        sys.exit(EXIT_ERROR)
    except Exception:  # Python's own exit code would read as "no match".
        traceback.print_exc()
        sys.exit(EXIT_ERROR)
