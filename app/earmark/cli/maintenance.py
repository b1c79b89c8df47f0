"""The commands that back up, restore and check a catalogue."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from earmark.cli.opening import AnyCatalog, CollectionOption, is_remote, opened
from earmark.cli.output import EXIT_ERROR, JsonFlag, complain, print_json, progress_bar, say
from earmark.errors import ForbiddenError, InvalidInputError

AllFlag = Annotated[bool, typer.Option("--all", help="Every collection, not just one.")]


def export(file: Path, all: AllFlag = False, collection: CollectionOption = None) -> None:
    """Write a collection to one file, or all with their keys. A server may keep running."""
    _check_scope(all, collection)
    with opened(collection) as catalog, progress_bar() as bar:
        bar.add_task("Exporting", total=None)
        count = catalog.export_to(file, all_collections=all)
        if not (all or collection):
            _mention_others(catalog, "exported")
    say(f"Exported {count} songs to {file}.")


def import_(
    file: Path,
    skip_conflicts: Annotated[
        bool, typer.Option("--skip-conflicts", help="Leave out songs that contradict stored ones.")
    ] = False,
    all: AllFlag = False,
    collection: CollectionOption = None,
    json: JsonFlag = False,
) -> None:
    """Add the songs of an export. A bad file changes nothing."""
    _check_scope(all, collection)
    with opened(collection, create=True, preset=_preset_of(file)) as catalog, progress_bar() as bar:
        bar.add_task("Importing", total=None)
        report = catalog.import_from(file, skip_conflicts=skip_conflicts, all_collections=all)
    for conflict in report.conflicts:
        complain(f"Skipped: {conflict}")
    if report.keys_added:
        complain(f"{report.keys_added} keys were restored. See them with `earmark keys`.")
    if report.other_collections and not collection:
        complain("Warning: The file holds other collections too. Pass --all to import them.")
    if json:
        print_json(report)
    else:
        kept = f"{report.added} added, {report.already_stored} already stored"
        say(f"{kept}, {len(report.conflicts)} skipped.")


def check(
    repair: Annotated[bool, typer.Option("--repair", help="Rebuild faulty index files.")] = False,
    all: AllFlag = False,
    collection: CollectionOption = None,
    json: JsonFlag = False,
) -> None:
    """Read the whole index and compare it with the database."""
    from earmark.models.base import every
    from earmark.models.maintenance import CheckReport

    _check_scope(all, collection)
    with opened(collection) as catalog, progress_bar() as bar:
        bar.add_task("Checking", total=None)
        if all:
            report = CheckReport(faults=[], repaired=[])
            for name in (each.name for each in every(catalog.collections.list)):
                found = catalog.in_collection(name).check(repair=repair)
                report.faults.extend(f"{name}: {fault}" for fault in found.faults)
                report.repaired.extend(f"{name}: {fault}" for fault in found.repaired)
        else:
            report = catalog.check(repair=repair)
        if not (all or collection):
            _mention_others(catalog, "checked")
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


def _check_scope(all: bool, collection: str | None) -> None:
    if all and collection:
        raise InvalidInputError("Give --all, or --collection or EARMARK_COLLECTION, but not both.")


def _preset_of(file: Path) -> str | None:
    """Return the export's preset, for a new catalogue to take. A server has its own already."""
    if is_remote():
        return None
    from earmark.backup.transfer import preset_of

    return preset_of(file)


def _mention_others(catalog: AnyCatalog, done: str) -> None:
    """Warn that only the default collection was handled, if there are others."""
    with suppress(ForbiddenError):  # The key reaches only one collection.
        if catalog.collections.list(limit=1).next_cursor:
            complain(f"Warning: Only the default collection was {done}. Pass --all for the others.")
