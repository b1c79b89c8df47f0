"""The commands that add, list and remove songs."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from earmark.cli.opening import CollectionOption, opened
from earmark.cli.options import AudioArgument, AudioTrack, Yes, audio_source, confirm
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


def add(
    paths: Annotated[list[Path], typer.Argument(help="Files, and folders to search.")],
    title: Annotated[str | None, typer.Option(help="For a single file.")] = None,
    artist: str | None = None,
    album: str | None = None,
    external_id: Annotated[str | None, typer.Option(help="Your own key for a single file.")] = None,
    audio_track: AudioTrack = None,
    collection: CollectionOption = None,
    json: JsonFlag = False,
) -> None:
    """Index songs. Those stored already are skipped, and a bad file does not stop the rest."""
    from earmark.models.songs import SongFields, ignored_fields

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
    with opened(collection, create=True) as catalog, progress_bar() as bar:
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
                for warning in (
                    song.warnings if created else filter(None, [ignored_fields(fields, song)])
                ):
                    complain(f"Warning: {path}: {warning}")
        finally:
            pool.shutdown(cancel_futures=True)
    complain(f"{tally['added']} added, {tally['stored']} already stored, {tally['failed']} failed.")
    if tally["failed"]:
        raise typer.Exit(EXIT_ERROR)


def songs(
    words: Annotated[list[str] | None, typer.Argument(help="Words to search for.")] = None,
    collection: CollectionOption = None,
    json: JsonFlag = False,
) -> None:
    """List the songs, or those with all the words in their title, artist, album or external id."""
    from earmark.models.base import every
    from earmark.models.songs import SongPage

    with opened(collection) as catalog:
        found = every(catalog.songs, q=" ".join(words or ()))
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


def replace(
    id: Annotated[int, typer.Argument(help="The song's id.")],
    file: AudioArgument,
    audio_track: AudioTrack = None,
    collection: CollectionOption = None,
    json: JsonFlag = False,
) -> None:
    """Give a song other audio. It keeps its id and its fields."""
    with opened(collection) as catalog:
        song = catalog.replace_audio(id, audio_source(file), audio_track=audio_track)
    for warning in song.warnings:
        complain(f"Warning: {warning}")
    if json:
        print_json(song)
    else:
        say(f"Replaced the audio of {song_name(song)}")


def remove(
    ids: Annotated[list[int], typer.Argument(help="Song ids, as `earmark songs` shows them.")],
    yes: Yes = False,
    collection: CollectionOption = None,
) -> None:
    """Remove songs from the catalogue."""
    with opened(collection) as catalog:
        chosen = [catalog.get(song_id) for song_id in dict.fromkeys(ids)]
        if not yes:
            for song in chosen:
                complain(song_name(song))
            confirm(f"Remove {'these songs' if len(chosen) > 1 else 'this song'}?")
        for song in chosen:
            catalog.remove(song.id)
            say(f"Removed {song_name(song)}")
