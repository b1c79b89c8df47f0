"""Deleting the audio whose days are up."""

import logging
import time
from functools import partial

from earmark.engine.resources import Resources
from earmark.errors import StorageUnavailableError
from earmark.radio.archive.files import KINDS, AudioFiles
from earmark.radio.archive.hour_indexes import HourIndexes
from earmark.store.pieces import Piece, PieceStore, streams_with_pieces
from earmark.store.repeats import RepeatStore
from earmark.store.streams import NEVER, MonitorStore
from earmark.support.loops import BackgroundLoop

logger = logging.getLogger(__name__)

# The pause between two sweeps.
_SWEEP_SECONDS = 20
# Pieces are deleted in batches of this many, between which the deadline is checked.
_PIECES_AT_ONCE = 250
# A sweep stops after this long, as a request that shortens a stream's days waits for one.
_MOST_SECONDS = 5


def sweep(resources: Resources) -> None:
    """Delete old audio for a few seconds. What is left, or fails, is for the next sweep."""
    try:
        _delete_expired(resources)
    except (StorageUnavailableError, OSError) as error:
        logger.warning("Old audio is not deleted yet. %s", error)


def sweeping(resources: Resources) -> BackgroundLoop:
    """Return the loop that deletes audio as its days run out."""
    step = partial(_delete_expired, resources)
    return BackgroundLoop("old-audio", step, _SWEEP_SECONDS, pauses_first=True)


def delete_pieces(resources: Resources, pieces: list[Piece]) -> None:
    """Delete some pieces of one stream. The files go first, as only the rows tell of them."""
    files = AudioFiles(resources)
    files.delete([files.name(piece, kind) for piece in pieces for kind in KINDS])
    PieceStore(resources.database, (pieces[0].collection_id, pieces[0].stream_id)).remove(pieces)


def _delete_expired(resources: Resources) -> None:
    database = resources.database
    deadline = time.monotonic() + _MOST_SECONDS
    # The pieces are listed first, so that no stream is taken for deleted because it is new.
    keys = streams_with_pieces(database)
    streams = MonitorStore(database).streams() if keys else []
    kept_from = {stream.key: stream.kept_from for stream in streams}
    for key in keys:
        collection_id, stream_id = key
        moment_ms = round(1000 * kept_from.get(key, NEVER))
        RepeatStore(database, collection_id).forget_ended_by(stream_id, moment_ms)
        pieces = PieceStore(database, key)
        while time.monotonic() < deadline and (old := pieces.ended_by(moment_ms, _PIECES_AT_ONCE)):
            delete_pieces(resources, old)
    HourIndexes(resources).prune({key: kept_from[key] for key in keys if key in kept_from})
