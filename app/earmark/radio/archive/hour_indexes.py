"""Building an index for each kept hour of a stream. Hours are numbered from 1970.

An index's "songs" are the hour's pieces, and each one's id is the millisecond of the hour at which
it starts. The indexes of past hours are cached in the data folder, and can be deleted at any time.
"""

import logging
import re
import shutil
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from earmark.engine.resources import Resources
from earmark.fingerprint.pairs import Hashes
from earmark.index.encoding import decode
from earmark.index.segment import IndexSegment
from earmark.index.writing import segment_of, write_songs
from earmark.radio.archive.files import RESERVE_BYTES, AudioFiles
from earmark.radio.archive.pieces import hashes_of
from earmark.store.pieces import HOUR_MS, LONGEST_MS, PieceStore, StreamKey
from earmark.support import clock
from earmark.support.derived_files import DerivedFolder

logger = logging.getLogger(__name__)

# No piece of an hour is written later than this after the hour's end.
_SETTLED_MS = 600_000
# The hexadecimal suffix matches the drafts that an earlier release left behind.
_FILE_NAME = re.compile(r"([0-9]+)\.(index|[0-9a-f]{8})")
_LOCK_NAME = "hours"
_LOCK_SECONDS = 10


class HourIndex(NamedTuple):
    segment: IndexSegment
    is_whole: bool
    """Whether every piece's hashes could be read."""


class HourIndexes:
    def __init__(self, resources: Resources) -> None:
        self._database = resources.database
        self._files = AudioFiles(resources)
        self._root = resources.settings.data_folder / "kept-index" / resources.uid

    def of_hour(self, stream: StreamKey, hour: int) -> HourIndex:
        """Return an hour's index. One that lacks pieces is not cached, as they may come back."""
        folder = self._folder_of(stream)
        with suppress(OSError):
            # Damage would lose plays, in an hour that then counts as searched.
            if segment := folder.load(_file_name(hour), partial(decode, thorough=True)):
                return HourIndex(segment, is_whole=True)
        start_ms = hour * HOUR_MS
        pieces = PieceStore(self._database, stream).during(start_ms, start_ms + HOUR_MS)
        hashes_by_start = {
            piece.start_ms - start_ms: hashes_of(self._files, piece)
            for piece in pieces
            if piece.start_ms >= start_ms
        }
        songs = {
            start: hashes for start, hashes in hashes_by_start.items() if hashes and len(hashes.t1)
        }
        is_whole = all(hashes is not None for hashes in hashes_by_start.values())
        if hashes_by_start and is_whole and has_settled(hour):
            _save(folder, hour, songs)
        return HourIndex(segment_of(songs), is_whole)

    def missing(self, stream: StreamKey) -> list[int]:
        """Return the stream's past hours that have kept audio and no cached index."""
        cached = {name[0] for name in self._folder_of(stream).names(_FILE_NAME)}
        hours = PieceStore(self._database, stream).hours()
        return [hour for hour in hours if has_settled(hour) and _file_name(hour) not in cached]

    def prune(self, kept_from: Mapping[StreamKey, float]) -> None:
        """Delete all indexes but those of the given streams, from the given Unix times on."""
        wanted = {self._folder_of(stream).path: moment for stream, moment in kept_from.items()}
        for path in self._root.glob("*"):
            if path not in wanted:
                shutil.rmtree(path, ignore_errors=True)
                continue
            folder = DerivedFolder(path)
            folder.delete_abandoned_drafts()
            for name in folder.names(_FILE_NAME):
                latest_end_ms = (int(name[1]) + 1) * HOUR_MS + LONGEST_MS
                if latest_end_ms < 1000 * wanted[path]:
                    folder.delete(name[0])

    def _folder_of(self, stream: StreamKey) -> DerivedFolder:
        collection_id, stream_id = stream
        return DerivedFolder(self._root / f"{collection_id}-{stream_id}")


def has_settled(hour: int) -> bool:
    """Return whether an hour is so long past that it gets no more pieces."""
    return (hour + 1) * HOUR_MS + _SETTLED_MS < 1000 * clock.now()


def _save(folder: DerivedFolder, hour: int, songs: Mapping[int, Hashes]) -> None:
    try:
        with folder.writing(_LOCK_NAME, _LOCK_SECONDS):
            if shutil.disk_usage(folder.path).free > RESERVE_BYTES:
                folder.save(_file_name(hour), partial(write_songs, songs=songs), _LOCK_NAME)
    except OSError as error:
        logger.warning("A kept hour's index is not saved. %s", error)


def _file_name(hour: int) -> str:
    return f"{hour}.index"
