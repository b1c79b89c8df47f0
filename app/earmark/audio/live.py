"""Decodes a stream as its bytes arrive.

Like a file, a stream may be a chain of several files joined end to end, each called a *link*.
"""

import io
from collections.abc import Iterator
from contextlib import closing, suppress
from tempfile import SpooledTemporaryFile
from typing import IO

from earmark.audio import ffmpeg
from earmark.audio.bare_frames import FORMATS, RUN_BYTES, first_run, opening_format
from earmark.audio.chains import HEADER_BYTES, SIGNATURES, id3_length, ogg_page_end, signature_of
from earmark.audio.chunks import LIVE_CHUNK_SECONDS, Chunk, DecoderRefusedError, Limits, Warn
from earmark.audio.decoding import decode_link
from earmark.audio.source import ByteRange
from earmark.errors import UnreadableAudioError

_PIECE_BYTES = 1 << 16
_PAGE_HEADER_BYTES = 27 + 255
# A tag that claims more than any cover art has a wrong length.
_MAX_TAG_BYTES = 16 << 20
# A link that gives nothing as it arrives is kept up to this size, to be read as a file.
_MAX_KEPT_BYTES = 256 << 20
# A link without audio is no loss up to this size: it is the headers of one that was cut off.
_HEADERS_BYTES = 8 << 10
# Up to this many bytes after a link's audio are no loss either: they are its tags.
_TRAILER_BYTES = 128 << 10

_SKIPPED = "A part of the stream could not be decoded, and was left out."
_UNKNOWN = (
    "The stream is in no known audio format. Send it from its start, in a container such "
    "as WebM, Ogg, MP4 or MP3; or name the format and rate of raw samples."
)


def live_chunks(
    pipe: IO[bytes], limits: Limits, warn: Warn, track: int | None = None, seconds: float = 0
) -> Iterator[Chunk]:
    """Yield the audio of a pipe in chunks, as it arrives.

    A part that cannot be decoded is skipped with a warning, and raises an error when the stream
    ends. `seconds` asks for chunks longer than the usual, which cost less time.
    """
    stream = _BufferedPipe(pipe)
    heard = False
    skipped = False
    while stream.peek(1):
        with closing(_ChainLink(stream)) as link:
            for chunk in _decode(link, limits, warn, track, max(seconds, LIVE_CHUNK_SECONDS)):
                heard = True
                yield chunk
            if link.lost_audio():
                skipped = True
                warn(_SKIPPED)
    if not heard:
        raise UnreadableAudioError(_UNKNOWN)
    if skipped:
        raise UnreadableAudioError(f"{_SKIPPED} Check its source.")


def _decode(
    link: "_ChainLink", limits: Limits, warn: Warn, track: int | None, seconds: float
) -> Iterator[Chunk]:
    with suppress(DecoderRefusedError):
        yield from ffmpeg.decode_live(
            link,
            limits,
            warn,
            link.mark_heard,
            is_wav=link.is_wav,
            format=link.format,
            track=track,
            seconds=seconds,
        )
    # Some files can be read only whole, such as an MP4 with its index at the end.
    if whole := link.whole():
        with suppress(DecoderRefusedError):
            for chunk in decode_link(whole, limits, warn, track):
                link.mark_heard()
                yield chunk


class _BufferedPipe:
    """A pipe with a buffer of the bytes that have been read from it and not yet taken."""

    def __init__(self, pipe: IO[bytes]) -> None:
        self._pipe = pipe
        self.held = bytearray()
        self.ended = False

    def fill(self) -> None:
        piece = self._pipe.read(_PIECE_BYTES)
        self.held += piece
        self.ended = not piece

    def peek(self, count: int) -> bytes:
        """Return the next `count` bytes without taking them, waiting for them or for the end."""
        while len(self.held) < count and not self.ended:
            self.fill()
        return bytes(self.held[:count])

    def take(self, count: int) -> bytes:
        taken = self.peek(count)
        del self.held[:count]
        return taken


class _ChainLink:
    """One link of a stream, as a readable file that ends where the next link begins."""

    def __init__(self, stream: _BufferedPipe) -> None:
        self._stream = stream
        while tag_bytes := id3_length(_range(stream.peek(10))):
            stream.take(tag_bytes if tag_bytes <= _MAX_TAG_BYTES else 10)
        front = stream.peek(HEADER_BYTES)
        self.is_wav = front[8:12] == b"WAVE"
        # A container may hold another's signature, as Ogg holds FLAC's. Junk may come before any.
        signature = signature_of(front)
        self._endings = [signature] if signature else SIGNATURES
        self.format = None if signature else opening_format(stream.peek(RUN_BYTES))
        # A station's pre-roll may be in another format than its stream, with nothing between them.
        is_radio = self.format or front.startswith(b"OggS")
        self._other_formats = [name for name in FORMATS if is_radio and name != self.format]
        self._recent = b""
        self._has_ended = False
        self._own_bytes = max(self._opening_pages_end(), 1)
        """How many of the stream's next bytes are known to be this link's."""
        self._unheard_bytes = 0
        self._heard = False
        self._kept = SpooledTemporaryFile(_PIECE_BYTES << 4)  # noqa: SIM115

    def read(self, count: int) -> bytes:
        if self._has_ended:
            return b""
        self._own_bytes = self._own_bytes or self._look_ahead()
        data = self._before_another_format(self._stream.take(min(count, self._own_bytes)))
        self._own_bytes -= len(data)
        self._unheard_bytes += len(data)
        if not self._heard and self._unheard_bytes <= _MAX_KEPT_BYTES:
            self._kept.write(data)
        return data

    def mark_heard(self) -> None:
        """Note that the bytes read so far have given audio."""
        self._unheard_bytes = 0
        self._heard = True

    def whole(self) -> ByteRange | None:
        """Read to the link's end, and return all of it if it gave no audio and was not too big."""
        while self.read(_PIECE_BYTES):
            pass
        if self._heard or self._unheard_bytes > _MAX_KEPT_BYTES:
            return None
        return ByteRange(self._kept, 0, self._unheard_bytes)

    def lost_audio(self) -> bool:
        return self._unheard_bytes > (_TRAILER_BYTES if self._heard else _HEADERS_BYTES)

    def close(self) -> None:
        self._kept.close()

    def _before_another_format(self, data: bytes) -> bytes:
        """Return `data` up to any run of frames in another format, which ends the link.

        The run may have begun in bytes that were read earlier. The next link gets all of it.
        """
        if not self._other_formats:
            return data
        recent = self._recent + data
        self._recent = recent[-RUN_BYTES:]
        if (run := first_run(recent, self._other_formats)) is None or not run.start:
            return data
        self._stream.held[:0] = recent[run.start :]
        self._has_ended = True
        return data[: max(run.start - len(recent) + len(data), 0)]

    def _opening_pages_end(self) -> int:
        """Return the length in bytes of the Ogg pages that open this link, or 0 if it has none.

        The streams of one Ogg link, such as video and audio, open on adjacent pages.
        """
        end = 0
        while end < _PIECE_BYTES and self._stream.peek(end + 6)[end:] == b"OggS\0\2":
            end = ogg_page_end(_range(self._stream.peek(end + _PAGE_HEADER_BYTES)), end)
        return end

    def _look_ahead(self) -> int:
        """Return how many of the buffered bytes surely come before the next link.

        This waits for more of the stream only while no byte is sure.
        """
        stream = self._stream
        while True:
            held = bytes(stream.held)
            starts = [
                found.start() for ending in self._endings if (found := ending.header.search(held))
            ]
            if starts or stream.ended:
                return min(starts, default=len(held))
            if sure := len(held) - max(ending.unfinished_bytes(held) for ending in self._endings):
                return sure
            stream.fill()


def _range(data: bytes) -> ByteRange:
    return ByteRange(io.BytesIO(data), 0, len(data))
