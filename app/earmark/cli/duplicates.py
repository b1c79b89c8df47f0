"""The command that finds stored songs and files which share audio."""

import sys
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from earmark.cli.opening import AnyCatalog, CollectionOption, opened
from earmark.cli.options import given
from earmark.cli.output import (
    EXIT_NO_MATCH,
    complain,
    differs,
    print_json,
    progress_bar,
    say,
    song_name,
    speed_changes,
)
from earmark.cli.scripts import print_script, setting_aside
from earmark.support.text import clock

if TYPE_CHECKING:
    from earmark.models.duplicates import (
        DuplicateGroup,
        DuplicateGroups,
        GroupFile,
        GroupUpload,
        Member,
    )
    from earmark.models.files import FileFacts


class DuplicatesFormat(StrEnum):
    TEXT = "text"
    JSON = "json"
    CSV = "csv"
    SCRIPT = "script"


def duplicates(
    ids: Annotated[list[int] | None, typer.Argument(help="Song ids. By default, all.")] = None,
    format: Annotated[
        DuplicatesFormat, typer.Option(help="How to print the groups.")
    ] = DuplicatesFormat.TEXT,
    max_change: Annotated[
        float | None,
        typer.Option(help="The largest change of speed: 0.35 for up to 300 songs, else 0."),
    ] = None,
    collection: CollectionOption = None,
    json: Annotated[
        bool, typer.Option("--json", help="In place of groups, a line for each song.")
    ] = False,
) -> None:
    """Find whole copies, other versions, and shared passages. It deletes nothing."""
    with opened(collection) as catalog:
        if json and ids:
            options = given(max_change=max_change)
            results = [catalog.duplicates(song_id, **options) for song_id in ids]
            for found in results:
                print_json(found)
            any_found = any(found.items or len(found.files) > 1 for found in results)
        else:
            groups = _search(catalog, ids or [], max_change, json)
            any_found = bool(groups.items)
            if max_change is None and not groups.max_change:
                complain("Other speeds were not tried, as that takes long: see --max-change.")
            if not json:
                _show(groups, format)
    if not any_found:
        complain("No duplicates.")
        raise typer.Exit(EXIT_NO_MATCH)


def _search(
    catalog: AnyCatalog, ids: list[int], max_change: float | None, json: bool
) -> "DuplicateGroups":
    """Find the groups of duplicates. With `json`, print each song's duplicates as they come."""
    from earmark.models.duplicates import Duplicates

    with progress_bar(amid_results=json) as bar:
        task = bar.add_task("Comparing", total=None)
        for event in catalog.duplicate_events(ids, max_change=max_change):
            if event.event == "progress":
                bar.update(task, completed=event.compared, total=event.total)
            elif event.event == "done":
                result = event.result
            elif json:
                print_json(Duplicates(**dict(event)))
    return result


def _show(groups: "DuplicateGroups", format: DuplicatesFormat) -> None:
    if format is DuplicatesFormat.JSON:
        print_json(groups)
    elif format is DuplicatesFormat.CSV:
        sys.stdout.buffer.write(groups.as_csv().encode())
    elif format is DuplicatesFormat.SCRIPT:
        print_script(setting_aside(groups))
    else:
        for number, group in enumerate(groups.items):
            if number:
                say("")
            _describe(group)


def _describe(group: "DuplicateGroup") -> None:
    say(", ".join([_heading(group), *speed_changes(group)]))
    for member in group.members:
        share = "" if group.kind == "copies" else f"{member.share:.0%} of "
        say(f"  {share}{song_name(member.song)}")
        for line in *_files(member), *(f"Warning: {warning}" for warning in member.song.warnings):
            say(f"    {line}")
    for part in group.ranges if group.relation in ("shared", "other_speed") else ():
        first = f"{clock(part.start_seconds)} to {clock(part.end_seconds)}"
        say(f"  {first} of the first is at {clock(part.other_start_seconds)} of the second")


def _heading(group: "DuplicateGroup") -> str:
    if group.relation == "altered":
        return f"Not the same: the second {differs(group.differences)}"
    if group.relation == "cut_short":
        return f"The second is cut short at {clock(group.ranges[-1].other_end_seconds)}"
    if group.relation == "excerpt":
        start, end = clock(group.ranges[0].start_seconds), clock(group.ranges[-1].end_seconds)
        return f"The second is an excerpt, from {start} to {end} of the first"
    headings = {"same": "Whole copies", "other_speed": "At another speed"}
    return headings.get(group.relation, "Shared passage")


def _files(member: "Member") -> list[str]:
    lines = [
        f"{_place(file)} ({_facts(file, clock(file.duration_seconds))}){_verdict(file)}"
        for file in member.files
    ]
    length = clock(member.song.duration_seconds)
    if upload := member.upload:
        name = f" as {upload.name}" if upload.name else ""
        lines.append(f"Uploaded{name} ({_facts(upload, length)}){_verdict(upload)}")
    elif not lines:
        lines.append(f"No file is known ({length})")
    if member.is_close_call:
        lines.append("A close call: listen for an added voice before you delete this.")
    return lines


def _verdict(copy: "GroupFile | GroupUpload") -> str:
    return f": keep, as it is {copy.keep_reason}" if copy.keep else ""


def _place(file: "FileFacts") -> str:
    track = "" if file.cue_track is None else f", track {file.cue_track}"
    return (file.path or "A file") + track


def _facts(file: "FileFacts | GroupUpload", length: str) -> str:
    bit_rate = file.bit_rate and f"{file.bit_rate / 1000:.0f} kbit/s"
    facts = file.format, bit_rate, length, f"{file.size_bytes / 1e6:.1f} MB"
    return ", ".join(str(fact) for fact in facts if fact)
