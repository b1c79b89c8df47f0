"""The export format: a whole catalogue as one versioned, checksummed stream.

A line of JSON is the header. Each song is a line of JSON, then its blocks' bytes. The last line is
the SHA-256 of all that came before, in hex.
"""

import hashlib
import json
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from typing import IO, Annotated, Any, Literal

import numpy as np
from pydantic import AwareDatetime, BaseModel, Field, ValidationError

from earmark.errors import BadExportError, IncompatibleCatalogError
from earmark.fingerprint.parameters import Parameters
from earmark.models.base import Text
from earmark.models.songs import SongDetails
from earmark.store.packing import BLOCK_HASHES, WORD, Block, unpack
from earmark.store.setup import known_parameters
from earmark.store.songs import Origin, SongAudio
from earmark.store.tables import MAX_ID

VERSION = 1
MAGIC = b'{"format":"earmark-export"'
_MAX_LINE_BYTES = 64 << 20
_MAX_SECONDS = 1000 * 3600

Entry = tuple[SongAudio, SongDetails, Origin]
_Id = Annotated[int, Field(ge=0, le=MAX_ID // 2)]
_BlockBytes = Annotated[
    int, Field(gt=0, le=BLOCK_HASHES * WORD.itemsize, multiple_of=WORD.itemsize)
]


class _Header(BaseModel):
    format: Literal["earmark-export"] = "earmark-export"
    version: int
    parameters: dict[str, Any]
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
    """Each one's start frame and length."""


def write(
    file: IO[bytes],
    parameters: Parameters,
    song_count: int,
    last_song_id: int,
    entries: Iterable[Entry],
) -> None:
    digest = hashlib.sha256()

    def put(data: bytes) -> None:
        digest.update(data)
        file.write(data)

    header = _Header(
        version=VERSION,
        parameters=asdict(parameters),
        song_count=song_count,
        last_song_id=last_song_id,
    )
    put(header.model_dump_json().encode() + b"\n")
    for audio, details, origin in entries:
        blocks = [(block.start_frame, len(block.data)) for block in audio.blocks]
        line = _SongLine(
            **origin._asdict(), **audio._asdict() | {"blocks": blocks}, details=details
        )
        put(
            line.model_dump_json().encode() + b"\n" + b"".join(block.data for block in audio.blocks)
        )
    file.write(digest.hexdigest().encode() + b"\n")


class Reader:
    """Iterate over it once. Only when that has ended is the file known to be whole."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._digest = file, hashlib.sha256()
        line = self._line()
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
            header = _Header.model_validate_json(line)
        except (ValueError, KeyError, TypeError, RecursionError):
            raise _damaged() from None
        self.parameters = known_parameters(header.parameters)
        self.song_count, self.last_song_id = header.song_count, header.last_song_id

    def __iter__(self) -> Iterator[Entry]:
        for _ in range(self.song_count):
            try:
                song = _SongLine.model_validate_json(self._line())
            except ValidationError:
                raise _damaged() from None
            blocks = [Block(start, self._bytes(length)) for start, length in song.blocks]
            if not self._plausible(blocks, song.duration_seconds):
                raise _damaged()
            audio = SongAudio(song.sha256, song.duration_seconds, song.warnings, blocks)
            yield audio, song.details, Origin(song.id, song.created_at)
        if self._file.read(66) != self._digest.hexdigest().encode() + b"\n":
            raise _damaged()

    def _line(self) -> bytes:
        self._digest.update(line := self._file.readline(_MAX_LINE_BYTES))
        return line

    def _bytes(self, count: int) -> bytes:
        self._digest.update(data := self._file.read(count))
        if len(data) < count:
            raise _damaged()
        return data

    def _plausible(self, blocks: list[Block], seconds: float) -> bool:
        """A checksum does not stop a file made by another program from breaking the index."""
        f1, f2, t1, _ = unpack(blocks)
        return bool(
            np.all(np.diff([block.start_frame for block in blocks]) > 0)
            and np.all(np.diff(t1) >= 0)
            and t1[-1] * self.parameters.frame_seconds <= seconds
            and f2.min() >= 0
            and max(f1.max(), f2.max()) < self.parameters.bins
        )


def _damaged() -> BadExportError:
    return BadExportError("The export is damaged or cut off. Copy it, or export it, again.")
