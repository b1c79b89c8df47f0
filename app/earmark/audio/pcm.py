"""Decodes raw PCM samples that arrive in pieces of any size."""

from collections.abc import Iterable, Iterator

import numpy as np

from earmark.audio.chunks import LIVE_CHUNK_SECONDS, Chunk, Limits, chunk_length

_FORMATS = {"s16le": ("<i2", 2**15), "f32le": ("<f4", 1)}


def pcm_chunks(
    pieces: Iterable[bytes], format: str, rate: int, channels: int, limits: Limits
) -> Iterator[Chunk]:
    dtype, full_scale = _FORMATS[format]
    frame_bytes = np.dtype(dtype).itemsize * channels
    size = chunk_length(LIVE_CHUNK_SECONDS, rate, channels, limits) * frame_bytes
    held = bytearray()

    def take(count: int) -> Chunk:
        samples = np.frombuffer(held[:count], dtype).astype(np.float32)
        del held[:count]
        with np.errstate(invalid="ignore"):
            return Chunk(list(samples.reshape(-1, channels).T / np.float32(full_scale)), rate)

    for piece in pieces:
        held += piece
        while len(held) >= size:
            yield take(size)
    if len(held) >= frame_bytes:
        yield take(len(held) - len(held) % frame_bytes)
