"""The command that names clips."""

import os
from collections import Counter
from contextlib import closing
from json import dumps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from earmark.audio.walking import walk
from earmark.cli.opening import AnyCatalog, CollectionOption, opened
from earmark.cli.options import AudioTrack, MaxChange, MinConfidence, audio_source, given
from earmark.cli.output import (
    EXIT_ERROR,
    EXIT_NO_MATCH,
    JsonFlag,
    complain,
    print_json,
    progress_bar,
    say,
    song_name,
    speed_changes,
)
from earmark.errors import AudioError, EarmarkError, InternalError, InvalidInputError
from earmark.support.text import clock, storable
from earmark.support.threads import in_threads

if TYPE_CHECKING:
    from earmark.models.matches import Identification, Match

_REASONS = {
    "silent": "the clip is silent",
    "too_short": "the clip is too short; send a few seconds",
    "empty_catalog": "the catalogue is empty; add songs first",
    "unknown": "the clip is like no stored song",
}


def identify(
    clips: Annotated[
        list[str], typer.Argument(help="Files, and folders to search; - for standard input.")
    ],
    min_confidence: MinConfidence = None,
    passes: Annotated[
        int | None, typer.Option(help="1 for clean clips only, 2 for noise too, 3 for speed too.")
    ] = None,
    max_change: MaxChange = None,
    audio_track: AudioTrack = None,
    collection: CollectionOption = None,
    json: JsonFlag = False,
) -> None:
    """Name the song in each clip, and the place in it."""
    options = given(
        min_confidence=min_confidence, max_change=max_change, audio_track=audio_track, passes=passes
    )
    with opened(collection) as catalog:
        if len(clips) > 1 or os.path.isdir(clips[0]):  # noqa: PTH112 (Path's can raise.)
            raise typer.Exit(_identify_many(catalog, clips, options, json))
        result = catalog.identify(audio_source(clips[0]), **options)
        if json:
            print_json(result)
        else:
            show(result)
    if not result.match:
        raise typer.Exit(EXIT_NO_MATCH)


def _identify_many(
    catalog: AnyCatalog, clips: list[str], options: dict[str, Any], json: bool
) -> int:
    """Returns the exit status."""

    def ask(path: Path) -> "Identification | EarmarkError":
        try:
            return catalog.identify(audio_source(str(path)), **options)
        except (AudioError, InternalError) as error:
            return error

    found = walk(map(Path, clips))
    tally = Counter(failed=len(found.failed))
    for folder, cause in found.failed:
        complain(f"Failed: {folder}: {cause}")
    if not found.files:
        raise InvalidInputError("There are no audio files there.")
    results = in_threads(ask, found.files, catalog.parallel_adds())
    with closing(results), progress_bar() as bar:
        for path, result in zip(bar.track(found.files, description="Naming"), results, strict=True):
            tally[_report(path, result, json)] += 1
    complain(f"{tally['named']} named, {tally['unnamed']} with no match, {tally['failed']} failed.")
    if tally["failed"]:
        return EXIT_ERROR
    return 0 if tally["named"] else EXIT_NO_MATCH


def _report(path: Path, result: "Identification | EarmarkError", json: bool) -> str:
    """Returns what to count it as."""
    if isinstance(result, EarmarkError):
        complain(f"Failed: {path}: {result}")
        if json:
            _print_line(
                path, match=None, error={"code": result.code, "detail": storable(str(result))}
            )
        return "failed"
    if json:
        _print_line(path, **result.model_dump(mode="json"))
    else:
        show(result, f"{path}: ")
    return "named" if result.match else "unnamed"


def _print_line(path: Path, **fields: object) -> None:
    line = dumps({"file": storable(str(path)), **fields}, ensure_ascii=False, separators=(",", ":"))
    typer.echo(line.encode())


def show(result: "Identification", prefix: str = "") -> None:
    for warning in result.warnings:
        complain(f"Warning: {prefix}{warning}")
    if result.match:
        say(prefix + _describe(result.match))
    else:
        say(f"{prefix}No match: {_REASONS[str(result.reason)]}.")
    for match in result.alternatives:
        say(f"{prefix}Also: {_describe(match)}")


def _describe(match: "Match") -> str:
    place = f"{song_name(match.song)} at {clock(match.offset_seconds)}"
    return ", ".join([place, *speed_changes(match), f"confidence {match.confidence:.4f}"])
