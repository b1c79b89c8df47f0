"""The command that stores files, and keeps the catalogue in step with them."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from earmark.audio.walking import Walk
from earmark.cli.opening import AnyCatalog, CollectionOption, opened
from earmark.cli.options import AudioTrack, Yes, confirm
from earmark.cli.output import (
    EXIT_ERROR,
    JsonFlag,
    complain,
    print_json,
    progress_bar,
    say,
    song_name,
)
from earmark.errors import InvalidInputError

if TYPE_CHECKING:
    from earmark.folders.sync import Missing, Result
    from earmark.models.songs import Song, SongDetails


def add(
    context: typer.Context,
    paths: Annotated[
        list[Path] | None, typer.Argument(help="Files, and folders to search.")
    ] = None,
    title: Annotated[str | None, typer.Option(help="For a single new file.")] = None,
    artist: Annotated[str | None, typer.Option(help="For the songs that are new.")] = None,
    album: Annotated[str | None, typer.Option(help="For the songs that are new.")] = None,
    external_id: Annotated[str | None, typer.Option(help="Your own key for a single file.")] = None,
    manifest: Annotated[
        Path | None, typer.Option(help="A CSV or xlsx sheet of files and their fields.")
    ] = None,
    manifest_encoding: Annotated[
        str | None, typer.Option(help="The code page of a CSV that is not Unicode.")
    ] = None,
    tag_encoding: Annotated[
        str | None, typer.Option(help="The code page of old tags and cue sheets, such as cp1251.")
    ] = None,
    chapters: Annotated[
        bool, typer.Option("--chapters", help="Each chapter of a file becomes a song.")
    ] = False,
    prune: Annotated[
        bool, typer.Option("--prune", help="Remove the songs whose files are gone. It asks first.")
    ] = False,
    yes: Yes = False,
    show_skipped: Annotated[
        bool, typer.Option("--show-skipped", help="Name what is passed over, and why.")
    ] = False,
    audio_track: AudioTrack = None,
    collection: CollectionOption = None,
    json: JsonFlag = False,
) -> None:
    """Index songs, and follow their files' moves and tags. A bad file does not stop the rest."""
    from earmark.folders.sync import FolderSync, gather
    from earmark.models.files import CodePages
    from earmark.models.songs import SongDetails

    if not paths and not manifest:
        context.fail("Missing argument 'PATHS...'. Name files or folders, or give --manifest.")
    pages = CodePages.of(tag_encoding=tag_encoding, manifest_encoding=manifest_encoding)
    if_new = SongDetails.of(title=title, artist=artist, album=album, external_id=external_id)
    found, sheet = gather(paths or [], manifest, pages)
    report = _AddReport(if_new, json)
    report.walked(found, show_skipped)
    if sheet:
        complain(f"Columns: {sheet.how_it_was_read()}.")
    if not found.files and not (prune and found.folders):
        raise InvalidInputError("There are no audio files there.")
    if len(found.files) > 1 and (title or external_id):
        raise InvalidInputError("--title and --external-id fit only a single file.")
    with opened(collection, create=True) as catalog:
        sync = FolderSync(catalog, if_new, audio_track, pages.tag_encoding, sheet, chapters)
        with progress_bar(amid_results=True) as bar:
            results = sync.store(found.files)
            for path, result in bar.track(results, len(found.files), description="Adding"):
                report.stored(catalog, path, result)
        missing = sync.missing(found.folders)
        report.summarise(missing, prune)
        if prune and missing.gone:
            _prune(catalog, missing, yes, json)
    if report.tally["failed"]:
        raise typer.Exit(EXIT_ERROR)


class _AddReport:
    """Prints what becomes of each file, and counts the outcomes."""

    def __init__(self, if_new: "SongDetails", json: bool) -> None:
        self._if_new = if_new.model_dump(exclude_none=True)
        self._json = json
        self.tally = Counter[str]()
        self._songs: dict[int, Song] = {}

    def walked(self, found: Walk, show_skipped: bool) -> None:
        """Report the folders that could not be read, and the files that were skipped."""
        for folder, cause in found.failed:
            self._fail(folder, cause)
        if show_skipped:
            for path, cause in found.skipped:
                complain(f"Skipped: {path}: {cause}.")
        elif found.skipped:
            complain(f"{len(found.skipped)} skipped as hidden or not audio: see --show-skipped.")

    def stored(self, catalog: AnyCatalog, path: Path, result: "Result") -> None:
        """Report a file's result: an error, the ids of its unchanged songs, or what was stored."""
        if isinstance(result, Exception):
            self._fail(path, result)
        elif isinstance(result, list):
            self.tally["stored"] += len(result)
            if self._json or self._if_new:
                for song_id in result:
                    self._show(path, self._song(catalog, song_id), "unchanged")
        else:
            for filed in result.songs:
                self.tally["added" if filed.outcome == "added" else "stored"] += 1
                self._show(path, filed.song, filed.outcome)
            for warning in result.warnings:
                complain(f"Warning: {path}: {warning}")
            for failure in result.failures:
                self._fail(path, failure)

    def summarise(self, missing: "Missing", prune: bool) -> None:
        if missing.moved:
            complain(f"{len(missing.moved)} moved, renamed, or rid of a copy.")
        if missing.away:
            complain(f"{len(missing.away)} kept whose files are out of reach. Is a drive missing?")
        if missing.gone and not prune:
            complain(f"{len(missing.gone)} whose files are gone: --prune removes them.")
        added, stored, failed = (self.tally[name] for name in ("added", "stored", "failed"))
        complain(f"{added} added, {stored} already stored, {failed} failed.")

    def _show(self, path: Path, song: "Song", outcome: str) -> None:
        from earmark.models.songs import ignored_fields

        if self._json:
            print_json(song)
        elif outcome in ("added", "updated"):
            say(f"{outcome.title()} {song_name(song)}")
        warnings = song.warnings if outcome == "added" else [ignored_fields(self._if_new, song)]
        for warning in filter(None, warnings):
            complain(f"Warning: {path}: {warning}")

    def _song(self, catalog: AnyCatalog, song_id: int) -> "Song":
        """Look a song up in a listing of all songs, which is fetched only once."""
        from earmark.models.base import every

        self._songs = self._songs or {song.id: song for song in every(catalog.songs)}
        return self._songs.get(song_id) or catalog.get(song_id)

    def _fail(self, path: Path, cause: object) -> None:
        self.tally["failed"] += 1
        complain(f"Failed: {path}: {cause}")


def _prune(catalog: AnyCatalog, missing: "Missing", yes: bool, json: bool) -> None:
    """Remove the songs whose files are gone, after asking unless `yes` is set."""
    songs = [catalog.get(song_id) for song_id in missing.gone]
    for song in songs:
        complain(f"Gone: {song_name(song)}: {', '.join(map(str, missing.gone[song.id]))}")
    if not yes:
        confirm(f"Remove {len(songs)} from the catalogue?")
    for song in songs:
        catalog.remove(song.id)
        (complain if json else say)(f"Removed {song_name(song)}")
