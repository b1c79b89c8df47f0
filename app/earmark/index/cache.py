"""Holds an index for each collection, which is opened on first use and closed when idle."""

import re
import shutil
import threading
import time
from pathlib import Path

from earmark.index.live import LiveIndex
from earmark.store.changes import EVERY_SONG, ChangeLog, Shard
from earmark.store.collections import CollectionStore
from earmark.store.database import Database
from earmark.store.tables import DEFAULT_COLLECTION_ID
from earmark.support.loops import BackgroundLoop

# Each open index has up to three threads, and a few open files.
_MAX_OPEN = 64
# An index that is unused for this long is closed, to free its threads and files.
_IDLE_SECONDS = 600
# The time between two checks for idle indexes and deleted collections.
_SWEEP_SECONDS = 60
_FOLDER_NAME = re.compile(r"collection-(\d+)")


def folder_of(path: Path, collection_id: int) -> Path:
    """Return a collection's own folder under `path`, which is deleted with the collection.

    The default collection uses `path` itself.
    """
    return path if collection_id == DEFAULT_COLLECTION_ID else path / f"collection-{collection_id}"


class IndexCache:
    """The open indexes, by collection.

    The default collection's files lie in `path` itself, and its index always stays open.
    """

    def __init__(
        self, database: Database, path: Path, frame_seconds: float, shard: Shard = EVERY_SONG
    ) -> None:
        self._database = database
        self._path = path
        self._shard = shard
        self._frame_seconds = frame_seconds
        self._room = max(_MAX_OPEN // shard.total, 8)
        self._default = self._new_index(DEFAULT_COLLECTION_ID, path)
        self._open: dict[int, tuple[LiveIndex, float]] = {}
        """Each open index and the time of its last use, by collection id, least recent first."""
        self._leaving: list[LiveIndex] = []
        self._lock = threading.Lock()
        self._sweeper = BackgroundLoop(
            "idle-indexes", self.sweep, _SWEEP_SECONDS, pauses_first=True
        )
        self._sweeper.start()

    def get(self, collection_id: int) -> LiveIndex:
        """Return a collection's index. It stays usable even if the cache drops it meanwhile."""
        if collection_id == DEFAULT_COLLECTION_ID:
            return self._default
        with self._lock:
            if collection_id in self._open:
                index, _ = self._open.pop(collection_id)
            else:
                index = self._new_index(collection_id, folder_of(self._path, collection_id))
            self._open[collection_id] = index, time.monotonic()
            if len(self._open) > self._room:
                self._let_go([next(iter(self._open))])
            return index

    def sweep(self) -> None:
        """Close the idle indexes, and delete the index folders of deleted collections."""
        # The folders are listed first, or a new collection could be taken for a deleted one.
        names = (_FOLDER_NAME.fullmatch(path.name) for path in self._path.glob("collection-*"))
        folders = {int(name[1]): self._path / name[0] for name in names if name}
        deleted = folders.keys() - CollectionStore(self._database).ids() if folders else set()
        with self._lock:
            long_ago = time.monotonic() - _IDLE_SECONDS
            self._let_go(
                [
                    collection_id
                    for collection_id, (_, used) in self._open.items()
                    if used < long_ago or collection_id in deleted
                ]
            )
        for collection_id in deleted:
            shutil.rmtree(folders[collection_id], ignore_errors=True)

    def close(self) -> None:
        self._sweeper.close()
        with self._lock:
            self._let_go(list(self._open))
            leaving = self._leaving
            self._leaving = []
        for index in (self._default, *leaving):
            index.maintainer.close()

    def _new_index(self, collection_id: int, path: Path) -> LiveIndex:
        log = ChangeLog(self._database, collection_id, self._shard)
        return LiveIndex(log, path, self._frame_seconds)

    def _let_go(self, collection_ids: list[int]) -> None:
        for collection_id in collection_ids:
            index, _ = self._open.pop(collection_id)
            index.maintainer.let_go()
            self._leaving.append(index)
        self._leaving = [index for index in self._leaving if index.maintainer.is_writing]
