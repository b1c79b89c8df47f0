"""Deleting the audio whose days are up."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from earmark.engine.resources import Resources
from earmark.errors import StorageUnavailableError
from earmark.radio.archive.files import KINDS, AudioFiles
from earmark.radio.archive.hour_indexes import HourIndexes
from earmark.store.pieces import Piece, PieceStore, streams_with_pieces
from earmark.store.repeats import RepeatStore
from earmark.store.streams import NEVER, Leases
from earmark.support import clock

logger = logging.getLogger(__name__)

_SWEEP_SECONDS, _AT_ONCE = 20, 250
_MOST_SECONDS = 5


def sweep(resources: Resources) -> None:
    """For a few seconds. What is left, or fails, is for the next sweep."""
    database, deadline = resources.database, time.monotonic() + _MOST_SECONDS
    try:
        # In this order, so that no stream is taken for deleted because it is new.
        keys = streams_with_pieces(database)
        kept_from = {x.key: x.kept_from for x in Leases(database).streams()} if keys else {}
        for key in keys:
            moment_ms = round(1000 * kept_from.get(key, NEVER))
            RepeatStore(database, key[0]).forget_ended_by(key[1], moment_ms)
            pieces = PieceStore(database, key)
            while time.monotonic() < deadline and (old := pieces.ended_by(moment_ms, _AT_ONCE)):
                delete_pieces(resources, old)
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


def delete_pieces(resources: Resources, pieces: list[Piece]) -> None:
    """The files go first, as only their rows tell of them."""
    files, (collection_id, stream_id, *_) = AudioFiles(resources), pieces[0]
    files.delete([files.name(piece, kind) for piece in pieces for kind in KINDS])
    PieceStore(resources.database, (collection_id, stream_id)).remove(pieces)
