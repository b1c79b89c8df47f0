"""Comparing the audio store's files with the database."""

import time

from earmark.engine.resources import Resources
from earmark.errors import StorageUnavailableError
from earmark.models.kept import KEPT_RATE
from earmark.models.plays import moment_at
from earmark.radio.archive.expiry import delete_pieces
from earmark.radio.archive.files import KINDS, AudioFiles
from earmark.radio.archive.pieces import samples_of, write_hashes
from earmark.store.pieces import Piece, PieceStore, streams_with_pieces

# A piece's files are written before its row, so a file younger than this is no stray.
_WRITING_SECONDS = 120


def check_pieces(resources: Resources, collection_id: int, *, repair: bool) -> list[str]:
    """Return the faults in a collection's kept audio, as sentences.

    A repair forgets the lost pieces, makes missing hashes anew, and deletes stray files.
    """
    files = AudioFiles(resources)
    database = resources.database
    faults = []
    keys = [key for key in streams_with_pieces(database) if key[0] == collection_id]
    listed = {key: list(PieceStore(database, key).all()) for key in keys}
    found = files.of_collection(collection_id)
    if listed and not found:  # A repair would forget every piece, and the next delete its files.
        raise StorageUnavailableError(
            "The audio store has none of the kept pieces. Check EARMARK_AUDIO_STORE, and its mount."
        )
    for key, pieces in listed.items():
        lost, unhashed = [], []
        still_listed = set(PieceStore(database, key).all())
        for piece in pieces:
            audio, hashes = (found.pop(files.name(piece, kind), None) for kind in KINDS)
            if piece in still_listed and not (audio and audio.size == piece.size):
                lost.append(piece)
            elif piece in still_listed and not hashes:
                unhashed.append(piece)
        faults += _fault("lost kept pieces", lost) + _fault("kept pieces with no hashes", unhashed)
        if repair:
            _repair(resources, lost, unhashed)
    long_ago = time.time() - _WRITING_SECONDS
    if strays := sorted(name for name, file in found.items() if file.written_at < long_ago):
        faults.append(f"The audio store has stray files: {len(strays)}, such as {strays[0]}.")
        if repair:
            files.delete(strays)
    return faults


def _fault(what: str, pieces: list[Piece]) -> list[str]:
    if not pieces:
        return []
    first = moment_at(pieces[0].start_ms / 1000).isoformat(timespec="seconds")
    return [f"Stream {pieces[0].stream_id} has {what}: {len(pieces)}, the first at {first}."]


def _repair(resources: Resources, lost: list[Piece], unhashed: list[Piece]) -> None:
    for piece in lost:
        delete_pieces(resources, [piece])
    for piece in unhashed:
        if (samples := samples_of(resources, piece, KEPT_RATE)) is not None:
            write_hashes(resources, piece, samples)
