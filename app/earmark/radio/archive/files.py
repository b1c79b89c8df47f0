"""Storing the pieces' files in a folder or on S3. A piece has one of audio and one of hashes."""

import logging
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Literal, NamedTuple, get_args

from earmark.engine.resources import Resources
from earmark.errors import StorageUnavailableError
from earmark.store.pieces import Piece, PieceStore, streams_with_pieces

if TYPE_CHECKING:
    from obstore.store import ObjectStore

logger = logging.getLogger(__name__)

Kind = Literal["opus", "hashes"]
KINDS: tuple[Kind, ...] = get_args(Kind)

# This much of the disk is left free, as the database may be on it too.
RESERVE_BYTES = 1 << 30
# The time limit of a request to S3, and that of its retries.
_PATIENCE = timedelta(seconds=10)
# A proxy in front of S3 may answer with a whole page.
_MOST_LOGGED_CHARACTERS = 1000
_MARKER = "earmark-audio-store"
# A store with no marker is known by one of so many of the oldest pieces.
_PIECES_TO_KNOW_IT_BY = 10


class StoredFile(NamedTuple):
    size: int
    written_at: float


class AudioFiles:
    """The audio store. A file appears whole or not at all. Names begin with the catalogue's id.

    A misspelt bucket or a drive that is not mounted also says that a file is not there. So that is
    believed only of a store that has the catalogue's marker.
    """

    def __init__(self, resources: Resources) -> None:
        self._place = resources.settings.audio_place
        self._uid = resources.uid
        self._database = resources.database
        self._marker = f"{resources.uid}/{_MARKER}"

    def name(self, piece: Piece, kind: Kind) -> str:
        return f"{self._uid}/{piece.collection_id}/{piece.stream_id}/{piece.start_ms}.{kind}"

    def write(self, piece: Piece, kind: Kind, data: bytes) -> None:
        with self._opened(creates=True) as store:
            if (
                isinstance(self._place, Path)
                and shutil.disk_usage(self._place).free < RESERVE_BYTES
            ):
                raise StorageUnavailableError("The audio's disk is nearly full.")
            store.put(self.name(piece, kind), data, use_multipart=False)
        if kind == "opus":
            # The piece is kept even if the store cannot be marked, as without the right to list it.
            with suppress(StorageUnavailableError), self._opened() as store:
                self._mark_if_ours(store)

    def read(self, piece: Piece, kind: Kind) -> bytes | None:
        """Return a file's bytes, or None if it is lost or has just been deleted."""
        with self._opened() as store:
            with suppress(FileNotFoundError):
                return bytes(store.get(self.name(piece, kind)).bytes())
            self._check_marker(store)
        return None

    def delete(self, names: Collection[str]) -> None:
        from obstore.exceptions import BaseError

        with self._opened() as store:
            self._check_marker(store)
            # A folder's store stops at the first missing file, and some providers of S3 refuse to
            # delete many at once. Those are given one name at a time.
            if not isinstance(self._place, Path):
                with suppress(BaseError, OSError):
                    store.delete(list(names))
                    return
                store = _store(self._place, deletes_singly=True)
            for name in names:
                with suppress(FileNotFoundError):
                    store.delete(name)

    def of_collection(self, collection_id: int) -> dict[str, StoredFile]:
        if isinstance(self._place, Path) and not self._place.exists():
            return {}
        with self._opened() as store:
            return {
                file["path"]: StoredFile(file["size"], file["last_modified"].timestamp())
                for files in store.list(f"{self._uid}/{collection_id}")
                for file in files
            }

    def _check_marker(self, store: "ObjectStore") -> None:
        if not self._mark_if_ours(store):
            raise FileNotFoundError(
                f"It has neither the marker {self._marker} nor the oldest kept pieces. Check "
                "EARMARK_AUDIO_STORE. If that is right and they are lost, make the marker as an "
                "empty file."
            )

    def _mark_if_ours(self, store: "ObjectStore") -> bool:
        """Return whether this is the catalogue's store, and give it its marker if it has none."""
        if _holds(store, self._marker):
            return True
        listed = [
            piece
            for stream in streams_with_pieces(self._database)
            for piece in PieceStore(self._database, stream).oldest(_PIECES_TO_KNOW_IT_BY)
        ]
        oldest = sorted(listed, key=lambda piece: piece.start_ms)[:_PIECES_TO_KNOW_IT_BY]
        if oldest and not any(_holds(store, self.name(piece, "opus")) for piece in oldest):
            return False
        store.put(self._marker, b"", use_multipart=False)
        return True

    @contextmanager
    def _opened(self, *, creates: bool = False) -> Iterator["ObjectStore"]:
        from obstore.exceptions import BaseError

        try:
            if creates and isinstance(self._place, Path):
                self._place.mkdir(parents=True, exist_ok=True)
            yield _store(self._place)
        except BaseException as error:
            # A panic in obstore's Rust is no `Exception`, and its class cannot be imported.
            is_panic = type(error).__name__ == "PanicException"
            if not (is_panic or isinstance(error, BaseError | OSError)):
                raise
            # The error's text names paths and hosts, which not every API key may see. S3's own
            # code comes after a line break, and obstore's internals after that.
            cause = " ".join(str(error).partition("Debug source:")[0].split())
            logger.warning("The audio store: %s", cause[:_MOST_LOGGED_CHARACTERS])
            raise StorageUnavailableError(
                "The audio store cannot be used. The log says why."
            ) from error


def _holds(store: "ObjectStore", name: str) -> bool:
    try:
        store.head(name)
    except FileNotFoundError:
        return False
    return True


@lru_cache(maxsize=8)
def _store(place: Path | str, *, deletes_singly: bool = False) -> "ObjectStore":
    from obstore.store import LocalStore, S3Store

    if isinstance(place, Path):
        return LocalStore(place)
    return S3Store.from_url(
        place,
        config={"disable_bulk_delete": True} if deletes_singly else None,
        client_options={"timeout": _PATIENCE, "allow_http": True},
        retry_config={"max_retries": 3, "retry_timeout": _PATIENCE},
    )
