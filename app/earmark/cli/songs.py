"""The commands that list, replace and remove songs."""

from typing import Annotated

import typer

from earmark.cli.opening import CollectionOption, is_remote, opened
from earmark.cli.options import AudioArgument, AudioTrack, Yes, audio_source, confirm
from earmark.cli.output import JsonFlag, complain, print_json, print_table, say, song_name
from earmark.support.text import clock


def songs(
    words: Annotated[list[str] | None, typer.Argument(help="Words to search for.")] = None,
    collection: CollectionOption = None,
    json: JsonFlag = False,
) -> None:
    """List the songs, or those with all the words in their title, artist, album or external id."""
    from earmark.models.base import every
    from earmark.models.songs import SongPage

    q = " ".join(words or ())
    if is_remote():
        with opened(collection) as client:
            found = every(client.songs, q=q)
    else:
        from earmark.engine.listing import all_songs

        found = all_songs(collection, q)
    if json:
        print_json(SongPage(items=found, next_cursor=None))
    elif found:
        rows = (
            (
                str(song.id),
                clock(song.duration_seconds),
                song.title or "",
                song.artist or "",
                song.album or "",
            )
            for song in found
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
