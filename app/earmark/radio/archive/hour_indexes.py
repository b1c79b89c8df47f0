"""An index for each kept hour of a stream. Its songs are the pieces, by their start in the hour.

Those of past hours are cached in the data folder, which can be deleted at any time.
"""

import logging
import mmap
import secrets
import shutil
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from earmark.engine.resources import Resources
from earmark.fingerprint.pairs import Hashes
from earmark.index.encoding import DamagedSegmentError, decode
from earmark.index.segment import IndexSegment
from earmark.index.writing import segment_of, write_songs
from earmark.radio.archive.files import RESERVE_BYTES, AudioFiles
from earmark.radio.archive.pieces import hashes_of
from earmark.store.pieces import HOUR_MS, PieceStore, StreamKey
from earmark.support import clock

logger = logging.getLogger(__name__)

# No piece of an hour comes later than this after its end.
_SETTLED_MS = 600_000


class HourIndexes:
    def __init__(self, resources: Resources) -> None:
        self._database, self._files = resources.database, AudioFiles(resources)
        self._folder = resources.settings.data_folder / "kept-index" / resources.uid

    def of_hour(self, stream: StreamKey, hour: int) -> tuple[IndexSegment, bool]:
        """And whether every piece is in it. If not, it is not cached, as they may come back."""
        path = self._path(stream, hour)
        with suppress(OSError, ValueError, DamagedSegmentError), path.open("rb") as file:
            return decode(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)), True
        start_ms = hour * HOUR_MS
        pieces = PieceStore(self._database, stream).during(start_ms, start_ms + HOUR_MS)
        every = {
            x.start_ms - start_ms: hashes_of(self._files, x)
            for x in pieces
            if x.start_ms >= start_ms
        }
        songs = {start: x for start, x in every.items() if x is not None and len(x.t1)}
        is_whole = all(x is not None for x in every.values())
        if every and is_whole and has_settled(hour):
            self._save(path, songs)
        return segment_of(songs), is_whole

    def missing(self, stream: StreamKey) -> list[int]:
        hours = PieceStore(self._database, stream).hours()
        return [x for x in hours if has_settled(x) and not self._path(stream, x).exists()]

    def prune(self, kept_from: Mapping[StreamKey, float]) -> None:
        """Leave only those streams' hours from then on."""
        wanted = {self._path(stream, 0).parent: moment for stream, moment in kept_from.items()}
        for folder in self._folder.glob("*"):
            if folder not in wanted:
                shutil.rmtree(folder, ignore_errors=True)
                continue
            for path in folder.glob("[0-9]*"):
                if (int(path.name.partition(".")[0]) + 1) * 3600 + 60 < wanted[folder]:
                    path.unlink(missing_ok=True)

    def _save(self, path: Path, songs: Mapping[int, Hashes]) -> None:
        unfinished = path.with_suffix(f".{secrets.token_hex(4)}")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            if shutil.disk_usage(path.parent).free > RESERVE_BYTES:
                with unfinished.open("wb") as file:
                    write_songs(file, songs)
                unfinished.replace(path)
        except OSError as error:
            logger.warning("A kept hour's index is not saved. %s", error)

    def _path(self, stream: StreamKey, hour: int) -> Path:
        return self._folder / f"{stream[0]}-{stream[1]}" / f"{hour}.index"


def has_settled(hour: int) -> bool:
    return (hour + 1) * HOUR_MS + _SETTLED_MS < 1000 * clock.now()
