"""The errors for when adding or changing a song contradicts a stored one."""

from earmark.errors import SongConflictError
from earmark.models.songs import Song


def already_stored_as(song: Song) -> SongConflictError:
    return SongConflictError(
        f"This file is already stored as {_named(song)}. Remove that song first.", song.id
    )


def stored_under_another_id(song: Song) -> SongConflictError:
    return SongConflictError(
        f"This file is already stored as {_named(song)}, with external_id "
        f"{song.external_id!r}. Edit that song to change its external_id.",
        song.id,
    )


def key_taken(song: Song) -> SongConflictError:
    return SongConflictError(
        f"The external_id {song.external_id!r} belongs to other audio: {_named(song)}. "
        "Remove that song, or use another external_id.",
        song.id,
    )


def _named(song: Song) -> str:
    return f"song {song.id} ({song.title})" if song.title else f"song {song.id}"
