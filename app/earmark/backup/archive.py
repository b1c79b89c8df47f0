"""Writes and reads the export format: collections as one versioned, checksummed stream.

A line of JSON is the header, and another begins each collection. Each song is a line of JSON, then
its blocks' bytes. After the songs come the lines of the collection's log, until one that is `{}`.
The last line is the SHA-256 of all that came before, in hex.
"""

import hashlib
import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict
from typing import IO, Annotated, Any, Literal, TypeVar

import numpy as np
from pydantic import AwareDatetime, BaseModel, Field, ValidationError

from earmark.backup.log import LogLine
from earmark.errors import BadExportError, IncompatibleCatalogError
from earmark.fingerprint.parameters import Parameters
from earmark.models.base import Text
from earmark.models.collections import CollectionName, MaxSongs
from earmark.models.files import SongFile, UploadFacts
from earmark.models.songs import SongDetails
from earmark.store.contents import Contents, Entry
from earmark.store.keys import StoredKey
from earmark.store.packing import BLOCK_HASHES, WORD, HashBlock, unpack
from earmark.store.setup import known_parameters
from earmark.store.songs import Origin, SongAudio
from earmark.store.tables import MAX_ID
from earmark.support.abandoning import stop_if_abandoned
from earmark.support.export_files import MAGIC

VERSION = 4
_MAX_LINE_BYTES = 64 << 20
"""The longest line that is read, so that a damaged file cannot fill the memory."""
_MAX_SECONDS = 1000 * 3600
"""An export that claims a longer song counts as damaged."""

Line = TypeVar("Line", bound=BaseModel)
_Id = Annotated[int, Field(ge=0, le=MAX_ID // 2)]
_BlockBytes = Annotated[
    int, Field(gt=0, le=BLOCK_HASHES * WORD.itemsize, multiple_of=WORD.itemsize)
]


class _Header(BaseModel):
    format: Literal["earmark-export"] = "earmark-export"
    version: int
    parameters: dict[str, Any]
    collection_count: int = 1


class _CollectionLine(BaseModel):
    name: CollectionName | None = None
    max_songs: MaxSongs | None = None
    keys: list[StoredKey] = []
    song_count: int
    last_song_id: _Id


class _SongLine(BaseModel):
    id: _Id
    created_at: AwareDatetime
    details: SongDetails
    sha256: Text
    duration_seconds: float = Field(gt=0, le=_MAX_SECONDS)
    warnings: list[Text]
    blocks: list[tuple[Annotated[int, Field(ge=0, lt=2**30)], _BlockBytes]] = Field(min_length=1)
    """Each block's start frame, and its length in bytes."""
    files: list[SongFile] = []
    tags: dict[Text, Text] = {}
    upload: UploadFacts | None = None


def write(
    file: IO[bytes],
    parameters: Parameters,
    collections: Sequence[tuple[Contents, Iterable[LogLine]]],
) -> None:
    digest = hashlib.sha256()

    def put(line: BaseModel, more: bytes = b"", *, brief: bool = False) -> None:
        data = line.model_dump_json(exclude_unset=brief).encode() + b"\n" + more
        digest.update(data)
        file.write(data)

    put(_Header(version=VERSION, parameters=asdict(parameters), collection_count=len(collections)))
    for contents, log in collections:
        put(_CollectionLine(**contents._asdict()))
        for audio, details, origin, files, tags in contents.entries:
            stop_if_abandoned()
            blocks = [(block.start_frame, len(block.data)) for block in audio.blocks]
            line = _SongLine(
                **origin._asdict(),
                **audio._asdict() | {"blocks": blocks},
                details=details,
                files=files,
                tags=tags,
            )
            put(line, b"".join(block.data for block in audio.blocks))
        for entry in log:
            stop_if_abandoned()
            put(entry, brief=True)
        put(LogLine(), brief=True)
    file.write(digest.hexdigest().encode() + b"\n")


class Reader:
    """Reads an export's collections, each with its log.

    Iterate over it once. The file is known to be whole only when that iteration has ended.
    """

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._digest = hashlib.sha256()
        self._first_line = line = self._line()
        if not line.startswith(MAGIC):
            raise BadExportError(
                "The file is not an Earmark export. Make one with `earmark export`."
            )
        try:
            if (version := json.loads(line)["version"]) > VERSION:
                raise IncompatibleCatalogError(
                    f"The export is in format {version}, which is newer than this Earmark's "
                    f"{VERSION}. Upgrade Earmark to import it."
                )
        except (ValueError, KeyError, TypeError, RecursionError):
            raise _damaged() from None
        self._header = _parsed(_Header, line)
        self.parameters = known_parameters(self._header.parameters)

    def __iter__(self) -> Iterator[tuple[Contents, Iterator[LogLine]]]:
        for _ in range(self._header.collection_count):
            # Version 1 has one collection, whose line is the header.
            line = self._first_line if self._header.version == 1 else self._line()
            collection = _parsed(_CollectionLine, line)
            entries = (self._entry() for _ in range(collection.song_count))
            log = self._log_after(entries)
            yield Contents(**vars(collection), entries=entries), log
            for _unread in log:
                pass
        # Ask for one byte more than the checksum's line, so that trailing data is noticed.
        if self._file.read(66) != self._digest.hexdigest().encode() + b"\n":
            raise _damaged()

    def _log_after(self, entries: Iterator[Entry]) -> Iterator[LogLine]:
        """Skip the songs that were not read, then yield the log's lines. Version 1 has no log."""
        for _unread in entries:
            pass
        while self._header.version > 1:
            if not (line := _parsed(LogLine, self._line())).model_fields_set:
                break
            yield line

    def _entry(self) -> Entry:
        song = _parsed(_SongLine, self._line())
        blocks = [HashBlock(start, self._bytes(length)) for start, length in song.blocks]
        if not self._plausible(blocks, song.duration_seconds):
            raise _damaged()
        audio = SongAudio(song.sha256, song.duration_seconds, song.warnings, blocks, song.upload)
        return Entry(audio, song.details, Origin(song.id, song.created_at), song.files, song.tags)

    def _line(self) -> bytes:
        self._digest.update(line := self._file.readline(_MAX_LINE_BYTES))
        return line

    def _bytes(self, count: int) -> bytes:
        self._digest.update(data := self._file.read(count))
        if len(data) < count:
            raise _damaged()
        return data

    def _plausible(self, blocks: list[HashBlock], seconds: float) -> bool:
        """Tell whether the hashes are in order, and within the song's length and the bins.

        A checksum does not stop a file made by another program from breaking the index.
        """
        f1, f2, t1, _ = unpack(blocks)
        return bool(
            np.all(np.diff([block.start_frame for block in blocks]) > 0)
            and np.all(np.diff(t1) >= 0)
            and t1[-1] * self.parameters.frame_seconds <= seconds
            and f2.min() >= 0
            and max(f1.max(), f2.max()) < self.parameters.bins
        )


def _parsed(kind: type[Line], line: bytes) -> Line:
    try:
        return kind.model_validate_json(line)
    except ValidationError:
        raise _damaged() from None


def _damaged() -> BadExportError:
    return BadExportError("The export is damaged or cut off. Copy it, or export it, again.")
