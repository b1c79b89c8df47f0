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
from earmark.store.pieces import Piece

if TYPE_CHECKING:
    from obstore.store import ObjectStore

logger = logging.getLogger(__name__)

Kind = Literal["opus", "hashes"]
KINDS: tuple[Kind, ...] = get_args(Kind)

# This much of the disk is left free, as the database may be on it too.
RESERVE_BYTES = 1 << 30
# The time limit of a request to S3, and that of its retries.
_PATIENCE = timedelta(seconds=10)


class StoredFile(NamedTuple):
    size: int
    written_at: float


class AudioFiles:
    """The audio store. A file appears whole or not at all. Names begin with the catalogue's id."""

    def __init__(self, resources: Resources) -> None:
        self._place = resources.settings.audio_place
        self._uid = resources.uid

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

    def read(self, piece: Piece, kind: Kind) -> bytes | None:
        """Return a file's bytes, or None if it is lost or has just been deleted."""
        with self._opened() as store, suppress(FileNotFoundError):
            return bytes(store.get(self.name(piece, kind)).bytes())
        return None

    def delete(self, names: Collection[str]) -> None:
        with self._opened() as store:
            # A folder's store stops at the first missing file, so it is given one name at a time.
            batches = [[name] for name in names] if isinstance(self._place, Path) else [list(names)]
            for batch in batches:
                with suppress(FileNotFoundError):
                    store.delete(batch)

    def of_collection(self, collection_id: int) -> dict[str, StoredFile]:
        if isinstance(self._place, Path) and not self._place.exists():
            return {}
        with self._opened() as store:
            return {
                file["path"]: StoredFile(file["size"], file["last_modified"].timestamp())
                for files in store.list(f"{self._uid}/{collection_id}")
                for file in files
            }

    @contextmanager
    def _opened(self, *, creates: bool = False) -> Iterator["ObjectStore"]:
        from obstore.exceptions import BaseError

        try:
            if creates and isinstance(self._place, Path):
                self._place.mkdir(parents=True, exist_ok=True)
            yield _store(self._place)
        except (BaseError, OSError) as error:
            # The error's text names paths and hosts, which not every API key may see.
            logger.warning("The audio store: %s", str(error).partition("\n")[0])
            raise StorageUnavailableError(
                "The audio store cannot be used. The log says why."
            ) from error


@lru_cache(maxsize=8)
def _store(place: Path | str) -> "ObjectStore":
    from obstore.store import LocalStore, S3Store

    if isinstance(place, Path):
        return LocalStore(place)
    return S3Store.from_url(
        place,
        client_options={"timeout": _PATIENCE, "allow_http": True},
        retry_config={"max_retries": 3, "retry_timeout": _PATIENCE},
    )
