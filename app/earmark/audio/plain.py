"""Reads short WAV files of 16-bit samples in the caller's own process.

That takes less time than handing them to a decoder process, and is safe, as no decoder is involved.
"""

import numpy as np

from earmark.audio.chunks import CHUNK_SECONDS, Block, Chunk, Limits, chunk_length
from earmark.audio.mono import to_mono
from earmark.audio.source import ByteRange
from earmark.audio.wav import wav_layout

# The file is read into memory whole, so a larger or longer one goes to a decoder process.
_MAX_BYTES = 4 << 20
_MAX_SECONDS = 60


def read_plain(data: ByteRange, rate: int, limits: Limits) -> Block | None:
    """Return a short 16-bit WAV file as mono at `rate` Hz, or None for any other file.

    The samples are exactly those that a decoder process would give.
    """
    is_one_whole_file = int.from_bytes(data.peek(4, 4), "little") + 8 == data.size
    wav = wav_layout(data) if is_one_whole_file and data.size <= _MAX_BYTES else None
    if not wav or wav.encoding != "PCM_16" or wav.cut_off:
        return None
    length = chunk_length(CHUNK_SECONDS, wav.rate, wav.channels, limits)
    count = wav.samples.size // (2 * wav.channels)
    if not 0 < count <= _MAX_SECONDS * wav.rate:
        return None
    integers = np.frombuffer(wav.samples.read(), "<i2", count * wav.channels).reshape(count, -1)
    chunks = (
        Chunk(list(integers[start : start + length].T * np.float32(2**-15)), wav.rate)
        for start in range(0, count, length)
    )
    return Block(np.concatenate(list(to_mono(chunks, rate))), round(count / wav.rate, 6), 1, [])
