"""The commands that add, list and remove songs."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from earmark.cli.options import AudioTrack
from earmark.cli.output import (
    EXIT_ERROR,
    JsonFlag,
    clock,
    complain,
    print_json,
    print_table,
    progress_bar,
    say,
    song_name,
)
from earmark.errors import AudioError, InternalError, InvalidInputError, SongConflictError
from earmark.folders.walking import audio_files

if TYPE_CHECKING:
    from earmark.catalog import Catalog
    from earmark.models.songs import Song


def add(
    paths: Annotated[list[Path], typer.Argument(help="Files, and folders to search.")],
    title: Annotated[str | None, typer.Option(help="For a single file.")] = None,
    artist: str | None = None,
    album: str | None = None,
    external_id: Annotated[str | None, typer.Option(help="Your own key for a single file.")] = None,
    audio_track: AudioTrack = None,
    json: JsonFlag = False,
) -> None:
    """Index songs. Those stored already are skipped, and a bad file does not stop the rest."""
    from earmark.catalog import Catalog, SongFields

    tally = Counter[str]()

    def fail(path: object, cause: object) -> None:
        tally["failed"] += 1
        complain(f"Failed: {path}: {cause}")

    files = list(audio_files(paths, lambda error: fail(error.filename, error.strerror)))
    if not files:
        raise InvalidInputError("There are no audio files there.")
    if len(files) > 1 and (title or external_id):
        raise InvalidInputError("--title and --external-id fit only a single file.")
    fields = SongFields(title=title, artist=artist, album=album, external_id=external_id)
    with Catalog.open() as catalog, progress_bar() as bar:
        pool = ThreadPoolExecutor(catalog.parallel_adds())
        try:
            store = partial(catalog.get_or_add, audio_track=audio_track, **fields)
            jobs = [(path, pool.submit(store, path)) for path in files]
            for path, job in bar.track(jobs, description="Adding"):
                try:
                    song, created = job.result()
                except (AudioError, InternalError, SongConflictError, OSError) as error:
                    fail(path, error)
                    continue
                tally["added" if created else "stored"] += 1
                if json:
                    print_json(song)
                elif created:
                    say(f"Added {song_name(song)}")
                for warning in song.warnings if created else ():
                    complain(f"Warning: {path}: {warning}")
        finally:
            pool.shutdown(cancel_futures=True)
    complain(f"{tally['added']} added, {tally['stored']} already stored, {tally['failed']} failed.")
    if tally["failed"]:
        raise typer.Exit(EXIT_ERROR)


def songs(
    words: Annotated[list[str] | None, typer.Argument(help="Words to search for.")] = None,
    json: JsonFlag = False,
) -> None:
    """List the songs, or those with all the words in their title, artist, album or external id."""
    from earmark.catalog import Catalog
    from earmark.models.songs import SongPage

    with Catalog.open() as catalog:
        found = every_song(catalog, " ".join(words or ()))
    if json:
        print_json(SongPage(items=found, next_cursor=None))
    elif found:
        rows = (
            (str(s.id), clock(s.duration_seconds), s.title or "", s.artist or "", s.album or "")
            for s in found
        )
        print_table(("Id", "Length", "Title", "Artist", "Album"), rows)
    else:
        complain("No song has those words." if words else "No songs yet. Try: earmark add FOLDER")


def every_song(catalog: "Catalog", words: str = "") -> list["Song"]:
    found, cursor = [], None
    while True:
        page = catalog.songs(words, limit=1000, cursor=cursor)
        found += page.items
        if not (cursor := page.next_cursor):
            return found


def remove(
    ids: Annotated[list[int], typer.Argument(help="Song ids, as `earmark songs` shows them.")],
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask first.")] = False,
) -> None:
    """Remove songs from the catalogue."""
    from earmark.catalog import Catalog

    with Catalog.open() as catalog:
        chosen = [catalog.get(song_id) for song_id in dict.fromkeys(ids)]
        if not yes:
            for song in chosen:
                complain(song_name(song))
            if not _confirmed(f"Remove {'these songs' if len(chosen) > 1 else 'this song'}?"):
                raise InvalidInputError("Nothing was removed. Answer y, or pass --yes.")
        for song in chosen:
            catalog.remove(song.id)
            say(f"Removed {song_name(song)}")


def _confirmed(question: str) -> bool:
    try:
        return typer.confirm(question, err=True)
    except typer.Abort:
        return False
