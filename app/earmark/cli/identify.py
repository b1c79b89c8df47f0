"""The command that names clips."""

import os
from collections import Counter
from enum import StrEnum
from json import dumps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from earmark.audio.walking import walk
from earmark.cli.batches import Result, identifying
from earmark.cli.opening import CollectionOption, is_remote, opened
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
from earmark.cli.scripts import print_script, renaming
from earmark.errors import (
    EarmarkError,
    InvalidInputError,
)
from earmark.support.text import clock, storable

if TYPE_CHECKING:
    from earmark.models.matches import Identification, Match

_REASONS = {
    "silent": "the clip is silent",
    "too_short": "the clip is too short; send a few seconds",
    "empty_catalog": "the catalogue is empty; add songs to {} first",
    "unknown": "the clip is like no stored song",
}


class IdentifyFormat(StrEnum):
    TEXT = "text"
    JSON = "json"
    SCRIPT = "script"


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
    format: Annotated[
        IdentifyFormat, typer.Option(help="A script gives files their songs' names.")
    ] = IdentifyFormat.TEXT,
    collection: CollectionOption = None,
    json: JsonFlag = False,
) -> None:
    """Name the song in each clip, and the place in it."""
    options = given(
        min_confidence=min_confidence, max_change=max_change, audio_track=audio_track, passes=passes
    )
    format = IdentifyFormat.JSON if json else format
    if format is IdentifyFormat.SCRIPT and "-" in clips:
        raise InvalidInputError("A script can rename only files, not standard input.")
    is_folder = os.path.isdir(clips[0])  # noqa: PTH112 (Path.is_dir can raise.)
    if len(clips) > 1 or is_folder or format is IdentifyFormat.SCRIPT:
        raise typer.Exit(_identify_many(clips, options, format, collection))
    with opened(collection) as catalog:
        result = catalog.identify(audio_source(clips[0]), **options)
        if format is IdentifyFormat.JSON:
            print_json(result)
        else:
            show(result, collection=collection)
    if not result.match:
        raise typer.Exit(EXIT_NO_MATCH)


def _identify_many(
    clips: list[str], options: dict[str, Any], format: IdentifyFormat, collection: str | None
) -> int:
    """Identify every file in `clips` and in its folders, and return the exit status."""
    found = walk(map(Path, clips))
    tally = Counter(failed=len(found.failed))
    for folder, cause in found.failed:
        complain(f"Failed: {folder}: {cause}")
    if not found.files:
        raise InvalidInputError("There are no audio files there.")
    named = []
    with (
        identifying(found.files, collection, options) as results,
        progress_bar(amid_results=format is not IdentifyFormat.SCRIPT) as bar,
    ):
        for path, result in zip(bar.track(found.files, description="Naming"), results, strict=True):
            tally[_report(path, result, format, collection)] += 1
            if not isinstance(result, EarmarkError) and result.match:
                named.append((path, result))
    if format is IdentifyFormat.SCRIPT:
        print_script(renaming(named))
    complain(f"{tally['named']} named, {tally['unnamed']} with no match, {tally['failed']} failed.")
    if tally["failed"]:
        return EXIT_ERROR
    return 0 if tally["named"] else EXIT_NO_MATCH


def _report(path: Path, result: Result, format: IdentifyFormat, collection: str | None) -> str:
    """Print one clip's result, and return its outcome: "named", "unnamed" or "failed"."""
    if isinstance(result, EarmarkError):
        complain(f"Failed: {path}: {result}")
        if format is IdentifyFormat.JSON:
            _print_line(
                path, match=None, error={"code": result.code, "detail": storable(str(result))}
            )
        return "failed"
    if format is IdentifyFormat.JSON:
        _print_line(path, **result.model_dump(mode="json"))
    elif format is IdentifyFormat.TEXT:
        show(result, f"{path}: ", collection)
    return "named" if result.match else "unnamed"


def _print_line(path: Path, **fields: object) -> None:
    line = dumps({"file": storable(str(path)), **fields}, ensure_ascii=False, separators=(",", ":"))
    print_json(line)


def show(result: "Identification", prefix: str = "", collection: str | None = None) -> None:
    for warning in result.warnings:
        complain(f"Warning: {prefix}{warning}")
    if result.match:
        say(prefix + _describe(result.match))
    else:
        where = "the key's collection" if is_remote() and not collection else None
        where = where or f"the collection {collection or 'default'}"
        say(f"{prefix}No match: {_REASONS[str(result.reason)].format(where)}.")
    for match in result.alternatives:
        say(f"{prefix}Also: {_describe(match)}")


def _describe(match: "Match") -> str:
    place = f"{song_name(match.song)} at {clock(match.offset_seconds)}"
    return ", ".join([place, *speed_changes(match), f"confidence {match.confidence:.4f}"])
