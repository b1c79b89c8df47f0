"""The commands that back up, restore and check a catalogue."""

from pathlib import Path
from typing import Annotated

import typer

from earmark.cli.output import EXIT_ERROR, JsonFlag, complain, print_json, progress_bar, say
from earmark.errors import IncompatibleCatalogError


def export(file: Path) -> None:
    """Write the whole catalogue to one file. A server may keep running."""
    from earmark.catalog import Catalog

    with Catalog.open() as catalog, progress_bar() as bar:
        bar.add_task("Exporting", total=None)
        count = catalog.export_to(file)
    say(f"Exported {count} songs to {file}.")


def import_(
    file: Path,
    skip_conflicts: Annotated[
        bool, typer.Option("--skip-conflicts", help="Leave out songs that contradict stored ones.")
    ] = False,
    json: JsonFlag = False,
) -> None:
    """Add the songs of an export. A bad file changes nothing."""
    from earmark.catalog import Catalog
    from earmark.catalog.backup import preset_of
    from earmark.settings import load_settings

    preset = preset_of(file)
    try:
        catalog = Catalog(load_settings(preset=preset))
    except IncompatibleCatalogError:  # If it has the other preset, the import says so better.
        catalog = Catalog.open()
    with catalog, progress_bar() as bar:
        bar.add_task("Importing", total=None)
        report = catalog.import_from(file, skip_conflicts=skip_conflicts)
    for conflict in report.conflicts:
        complain(f"Skipped: {conflict}")
    if json:
        print_json(report)
    else:
        kept = f"{report.added} added, {report.already_stored} already stored"
        say(f"{kept}, {len(report.conflicts)} skipped.")


def check(
    repair: Annotated[bool, typer.Option("--repair", help="Rebuild faulty index files.")] = False,
    json: JsonFlag = False,
) -> None:
    """Read the whole index and compare it with the database."""
    from earmark.catalog import Catalog

    with Catalog.open() as catalog, progress_bar() as bar:
        bar.add_task("Checking", total=None)
        report = catalog.check(repair=repair)
    if json:
        print_json(report)
    else:
        for line in [*(f"Repaired: {fault}" for fault in report.repaired), *report.faults]:
            say(line)
    if report.faults:
        complain(
            "The database is at fault."
            if repair
            else "`earmark check --repair` rebuilds the index."
        )
        raise typer.Exit(EXIT_ERROR)
    complain("The index and the database agree.")
