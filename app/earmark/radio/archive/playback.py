"""Serving a period of a stream as a WAV file. It is decoded as it is read, so seeking is quick."""

import hashlib
import io
import struct
from collections.abc import Iterator
from functools import lru_cache, partial
from typing import TYPE_CHECKING, BinaryIO

import numpy as np

from earmark.engine.resources import Resources
from earmark.errors import AudioNotKeptError, InvalidInputError
from earmark.models.kept import KEPT_RATE, MAX_HEARD_SECONDS
from earmark.radio.archive.pieces import samples_of
from earmark.store.pieces import Piece, PieceStore
from earmark.store.streams import StreamRow
from earmark.support.intervals import Interval, in_milliseconds

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

_SAMPLES_A_MS = KEPT_RATE // 1000
_HEADER = struct.Struct("<4sI4s4sIHHIIHH4sI")
_MOST_BYTES_AT_ONCE = 1 << 20


def kept_audio(resources: Resources, stream: StreamRow, period: Interval[float]) -> BinaryIO:
    """Return a WAV file of what a stream aired within some Unix times, with silence for any gap."""
    if period.length > MAX_HEARD_SECONDS:
        raise InvalidInputError(f"At most {MAX_HEARD_SECONDS // 3600} hours can be heard at once.")
    time_ms = in_milliseconds(period)
    pieces = PieceStore(resources.database, stream.key).during(*time_ms)
    pieces = [piece for piece in pieces if piece.end_ms > 1000 * stream.kept_from]
    if not time_ms or not pieces:
        advice = "It may take a minute to come." if stream.keep_days else "Set its keep_days."
        raise AudioNotKeptError(f"No audio of stream {stream.id} is kept for that time. {advice}")
    return KeptAudio(resources, pieces, time_ms)


class KeptAudio(io.BufferedReader):
    def __init__(self, resources: Resources, pieces: list[Piece], time_ms: Interval[int]) -> None:
        super().__init__(_WavFile(resources, pieces, time_ms))
        self.version = hashlib.sha256(repr((pieces, time_ms)).encode()).hexdigest()[:32]
        """A text that changes when the audio does, as when more of the period has been kept."""


class _WavFile(io.RawIOBase):
    def __init__(self, resources: Resources, pieces: list[Piece], time_ms: Interval[int]) -> None:
        self._pieces = pieces
        self._first = _SAMPLES_A_MS * time_ms.start
        self._samples_of = lru_cache(3)(partial(samples_of, resources, rate=KEPT_RATE))
        size = 2 * _SAMPLES_A_MS * time_ms.length
        mono_pcm = 16, 1, 1, KEPT_RATE, 2 * KEPT_RATE, 2, 16
        self._header = _HEADER.pack(b"RIFF", size + 36, b"WAVE", b"fmt ", *mono_pcm, b"data", size)
        self._size = _HEADER.size + size
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = max((0, self._position, self._size)[whence] + offset, 0)
        return self._position

    def readinto(self, buffer: "WriteableBuffer") -> int:
        view = memoryview(buffer)
        count = max(min(len(view), self._size - self._position, _MOST_BYTES_AT_ONCE), 0)
        if self._position < _HEADER.size:
            data = self._header[self._position :][:count]
        else:
            first, odd = divmod(self._position - _HEADER.size, 2)
            data = self._pcm(self._first + first, count // 2 + 1)[odd:][:count]
        view[: len(data)] = data
        self._position += len(data)
        return len(data)

    def _pcm(self, first: int, count: int) -> bytes:
        samples = np.zeros(count, np.float32)
        for piece in self._within(first, first + count):
            if (kept := self._samples_of(piece)) is not None:
                offset = _SAMPLES_A_MS * piece.start_ms - first
                part = kept[max(-offset, 0) : count - offset]
                samples[max(offset, 0) :][: len(part)] = part
        return (32767 * samples.clip(-1, 1)).astype("<i2").tobytes()

    def _within(self, first: int, stop: int) -> Iterator[Piece]:
        for piece in self._pieces:
            if _SAMPLES_A_MS * piece.start_ms < stop and first < _SAMPLES_A_MS * piece.end_ms:
                yield piece
