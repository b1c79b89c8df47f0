"""The command that finds what repeats, in files or on the kept streams."""

import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from earmark.cli.airplay import PERIOD, LogFormat
from earmark.cli.opening import CollectionOption, opened
from earmark.cli.options import AudioTrack, given, with_flags
from earmark.cli.output import (
    EXIT_ERROR,
    EXIT_NO_MATCH,
    JsonFlag,
    complain,
    print_json,
    print_table,
    progress_bar,
    say,
    song_name,
)
from earmark.errors import InvalidInputError
from earmark.support.text import clock, local_time
from earmark.support.whole_files import written_whole

if TYPE_CHECKING:
    from earmark.models.repeats import AiredRepeatPage, Repeats
    from earmark.similarity.repeats.files import FileSearch

_FOR_FILES = {
    "min_seconds": Annotated[float | None, typer.Option(help="The shortest item: 2 unless given.")],
    "audio_track": AudioTrack,
    "edl": Annotated[Path | None, typer.Option(help="A folder for each file's EDL.")],
    "chapters": Annotated[Path | None, typer.Option(help="A folder for each file's chapters.")],
}
_FOR_STREAMS = PERIOD | {
    "name": Annotated[int | None, typer.Option(help="Store the repeat with this id as a song.")],
    "title": Annotated[str | None, typer.Option(help="Of that song.")],
    "artist": Annotated[str | None, typer.Option(help="Of that song.")],
    "dismiss": Annotated[
        int | None, typer.Option(help="Never list the repeat with this id again.")
    ],
}
Saved = Iterator[tuple[Path, bytes]]


@with_flags(_FOR_FILES | _FOR_STREAMS)
def repeats(
    paths: Annotated[
        list[Path] | None, typer.Argument(help="Files, and folders to search.")
    ] = None,
    streams: Annotated[bool, typer.Option("--streams", help="Those of the kept streams.")] = False,
    save: Annotated[Path | None, typer.Option(help="A folder for a clip of each item.")] = None,
    format: LogFormat = LogFormat.TABLE,
    collection: CollectionOption = None,
    json: JsonFlag = False,
    **flags: Any,
) -> None:
    """Find the adverts, jingles, intros and songs that recur, with nothing stored."""
    flags, format = given(**flags), LogFormat.JSON if json else format
    if streams == bool(paths):
        raise InvalidInputError("Give either files and folders, or --streams.")
    if flags.keys() & (_FOR_FILES if streams else _FOR_STREAMS).keys():
        raise InvalidInputError("Some of those flags are for files, and some for --streams.")
    if paths:
        raise typer.Exit(_in_files(paths, save, format, **flags))
    if flags.keys() & {"name", "title", "artist", "dismiss"}:
        _settle(collection, **flags)
    else:
        raise typer.Exit(_on_streams(collection, save, format, flags))


def _in_files(
    paths: list[Path],
    save: Path | None,
    format: LogFormat,
    edl: Path | None = None,
    chapters: Path | None = None,
    **options: Any,
) -> int:
    from earmark.audio.naming import named
    from earmark.models.repeats import RepeatOptions
    from earmark.similarity.repeats.files import file_search

    sources = named(paths)
    with file_search(sources, RepeatOptions.checked(options)) as search:
        result = _searched(search)
        _show(result, format)
        clips = search.clips(result.items) if save else []
        failures = _write((Path(save or "", f"repeat-{item.id}.wav"), wav) for item, wav in clips)
    failures += _write(_for_players(result, sources, edl, chapters))
    if result.failures or failures:
        return EXIT_ERROR
    return 0 if result.items else EXIT_NO_MATCH


def _searched(search: "FileSearch") -> "Repeats":
    with progress_bar() as bar:
        task = bar.add_task("Searching", total=1)
        for event in search.events():
            if event.event == "progress":
                bar.update(task, completed=event.fraction)
            else:
                result = event.result
    for failure in result.failures:
        complain(f"Failed: {failure.file}: {failure.detail}")
    for file in result.files:
        for warning in file.warnings:
            complain(f"Warning: {file.file}: {warning}")
    return result


def _show(result: "Repeats", format: LogFormat) -> None:
    if format is not LogFormat.TABLE:
        _print_as(format, result)
    elif result.items:
        rows = (
            (
                item.id,
                clock(place.start_seconds),
                clock(place.end_seconds - place.start_seconds),
                place.file,
            )
            for item in result.items
            for place in item.occurrences
        )
        print_table(("Repeat", "Start", "Length", "File"), rows)
    for group in result.copies if format is not LogFormat.JSON else ():
        (say if format is LogFormat.TABLE else complain)(
            f"Copies of each other: {', '.join(group)}"
        )
    if not result.items:
        complain("Nothing repeats.")


def _for_players(
    result: "Repeats", sources: dict[str, Any], edl: Path | None, chapters: Path | None
) -> Saved:
    """Yield each recording's EDL and chapter files, named and laid out as players expect them."""
    from earmark.similarity.repeats.formats import as_chapters, as_edl

    paths = {name: Path(os.path.abspath(path)) for name, path in sources.items()}  # noqa: PTH100
    common = os.path.commonpath([path.parent for path in paths.values()])
    for folder, suffix, write in (edl, ".edl", as_edl), (chapters, ".ffmetadata", as_chapters):
        for file in result.files if folder else ():
            place = paths[file.file].relative_to(common).with_suffix(suffix)
            yield Path(folder or "", place), write(result, file).encode()


def _on_streams(
    collection: str | None, save: Path | None, format: LogFormat, filters: dict[str, Any]
) -> int:
    from earmark.models.base import every
    from earmark.models.repeats import AiredRepeatPage

    with opened(collection) as catalog:
        items = every(catalog.repeats.list, **filters)
        clips = ((item, catalog.repeats.audio(item.id).read()) for item in items if save)
        failures = _write((Path(save or "", f"repeat-{item.id}.wav"), wav) for item, wav in clips)
    if format is not LogFormat.TABLE:
        _print_as(format, AiredRepeatPage(items=items, next_cursor=None))
    elif items:
        rows = (
            (
                *(item.id, clock(item.duration_seconds), len(item.occurrences)),
                local_time(item.occurrences[-1].started_at, filters.get("timezone", "UTC")),
                " ".join(map(str, sorted({airing.stream_id for airing in item.occurrences}))),
            )
            for item in items
        )
        print_table(("Repeat", "Length", "Airings", "Last", "Streams"), rows)
    if not items:
        complain("Nothing unknown has aired twice. A stream must be kept, and a monitor running.")
    return EXIT_ERROR if failures else 0 if items else EXIT_NO_MATCH


def _settle(
    collection: str | None, name: int | None = None, dismiss: int | None = None, **fields: Any
) -> None:
    with opened(collection) as catalog:
        if name is not None and dismiss is None and fields.keys() <= {"title", "artist"}:
            say(f"Stored {song_name(catalog.repeats.name(name, **fields))}.")
        elif dismiss is not None and name is None and not fields:
            catalog.repeats.dismiss(dismiss)
            say(f"Dismissed repeat {dismiss}.")
        else:
            raise InvalidInputError("Give either --name with --title and --artist, or --dismiss.")


def _print_as(format: LogFormat, result: "Repeats | AiredRepeatPage") -> None:
    if format is LogFormat.JSON:
        print_json(result)
    else:
        sys.stdout.buffer.write(result.as_csv().encode())


def _write(files: Saved) -> int:
    """Write new files, and return how many failed. None is overwritten, as it may be a person's."""
    failures = 0
    for path, data in files:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            if not (path.is_file() and path.read_bytes() == data):
                with written_whole(path, replaces=False) as file:
                    file.write(data)
        except OSError as error:
            complain(f"Not written: {path}: {error.strerror}.")
            failures += 1
    return failures
