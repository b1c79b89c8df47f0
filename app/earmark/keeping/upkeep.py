"""Deleting the audio whose days are up, and comparing the files with the database."""

import logging
import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from earmark.engine.resources import Resources
from earmark.errors import StorageUnavailableError
from earmark.keeping.files import KINDS, AudioFiles
from earmark.keeping.hours import HourIndexes
from earmark.models.plays import moment_at
from earmark.store.pieces import Piece, PieceStore, streams_with_pieces
from earmark.store.streams import Leases
from earmark.support import clock

logger = logging.getLogger(__name__)

_SWEEP_SECONDS, _AT_ONCE = 20, 250
# A piece's files come before its row, but not by this much.
_WRITING_SECONDS = 120
_ALL_TIME_MS = 1 << 62


def sweep(resources: Resources, seconds: float = 5) -> None:
    """For about that long. What is left, or fails, is for the next sweep."""
    database, deadline = resources.database, time.monotonic() + seconds
    try:
        # In this order, so that no stream is taken for deleted because it is new.
        keys = streams_with_pieces(database)
        kept_from = {x.key: x.kept_from for x in Leases(database).streams()} if keys else {}
        for key in keys:
            moment_ms = round(min(1000 * kept_from.get(key, math.inf), _ALL_TIME_MS))
            pieces = PieceStore(database, key)
            while time.monotonic() < deadline and (old := pieces.ended_by(moment_ms, _AT_ONCE)):
                _delete(resources, old)
        HourIndexes(resources).prune({key: kept_from[key] for key in keys if key in kept_from})
    except (StorageUnavailableError, OSError) as error:
        logger.warning("Old audio is not deleted yet. %s", error)


@contextmanager
def sweeping(resources: Resources) -> Iterator[None]:
    def run() -> None:
        while not clock.wait(stopped, _SWEEP_SECONDS):
            sweep(resources)

    stopped, thread = threading.Event(), threading.Thread(target=run, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopped.set()
        thread.join(10)


def check_pieces(resources: Resources, collection_id: int, *, repair: bool) -> list[str]:
    """A repair forgets the lost ones, and deletes the strays."""
    files, database, faults = AudioFiles(resources), resources.database, []
    keys = [key for key in streams_with_pieces(database) if key[0] == collection_id]
    listed = {key: list(PieceStore(database, key).all()) for key in keys}
    found = files.of_collection(collection_id)
    for key, pieces in listed.items():
        broken = set()
        for piece in pieces:
            audio, hashes = (found.pop(files.name(piece, kind), None) for kind in KINDS)
            if not (audio and hashes and audio.size == piece.size):
                broken.add(piece)
        # Not those that a sweep has deleted meanwhile.
        if lost := [x for x in PieceStore(database, key).all() if x in broken] if broken else []:
            first = moment_at(lost[0].start_ms / 1000).isoformat(timespec="seconds")
            faults.append(
                f"Stream {key[1]} has lost kept pieces: {len(lost)}, the first at {first}."
            )
            for start in range(0, len(lost) if repair else 0, _AT_ONCE):
                _delete(resources, lost[start : start + _AT_ONCE])
    long_ago = time.time() - _WRITING_SECONDS
    if strays := sorted(name for name, file in found.items() if file.written_at < long_ago):
        faults.append(f"The audio store has stray files: {len(strays)}, such as {strays[0]}.")
        if repair:
            files.delete(strays)
    return faults


def _delete(resources: Resources, pieces: list[Piece]) -> None:
    """The files go first, as only their rows tell of them."""
    files, (collection_id, stream_id, *_) = AudioFiles(resources), pieces[0]
    files.delete([files.name(piece, kind) for piece in pieces for kind in KINDS])
    PieceStore(resources.database, (collection_id, stream_id)).remove(pieces)
