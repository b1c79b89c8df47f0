"""One pass over a file's audio, by whichever decoder can read it."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from earmark.arrays import Floats
from earmark.audio import ffmpeg, sndfile
from earmark.audio.chains import links, ogg_cut_off, past_junk
from earmark.audio.chunks import CUT_OFF, DAMAGED, Chunk, DecoderRefusedError, Warn
from earmark.audio.diagnosis import describe_unreadable
from earmark.audio.mono import to_mono
from earmark.audio.source import ByteRange
from earmark.audio.wav import wav_layout
from earmark.errors import EmptyAudioError, UnreadableAudioError

# -80 dBFS: three steps of 16-bit audio, which dither alone can reach.
_SILENCE = 1e-4

Decoder = Callable[[Warn], Iterator[Chunk]]


class Recording:
    """Iterate over it for blocks of mono samples at `rate` Hz.

    Its attributes describe what has been read so far.
    """

    def __init__(self, data: ByteRange, rate: int) -> None:
        self._data, self._rate = data, rate
        self.duration_seconds = 0.0
        self.silent = True
        self.warnings: list[str] = []

    def __iter__(self) -> Iterator[Floats]:
        for block in to_mono(self._chunks(), self._rate):
            if len(block):
                self.silent = self.silent and bool(np.ptp(block) < 2 * _SILENCE)
                yield block

    def _warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def _chunks(self) -> Iterator[Chunk]:
        if not self._data.size:
            raise EmptyAudioError("The file is empty. Send the audio's bytes.")
        refused = False
        for link in links(self._data):
            try:
                for chunk in _decode(link, self._warn):
                    self.duration_seconds += chunk.channels.shape[1] / chunk.rate
                    yield chunk
            except DecoderRefusedError:
                refused = True
                self._warn(DAMAGED)
        if refused and not self.duration_seconds:
            raise UnreadableAudioError(describe_unreadable(self._data))
        if not self.duration_seconds:
            raise EmptyAudioError("The file has a header but no samples. Record or save it again.")


def _decode(link: ByteRange, warn: Warn) -> Iterator[Chunk]:
    """The chunks of the first decoder that gives any."""
    for decoder in _decoders(link):
        warnings: list[str] = []
        chunks = decoder(warnings.append)
        try:
            yield next(chunks)
        except (DecoderRefusedError, StopIteration):
            continue
        yield from chunks
        for message in warnings:
            warn(message)
        if _cut_off(link):
            warn(CUT_OFF)
        return
    wav = wav_layout(link)
    if not wav or wav.samples.size:
        raise DecoderRefusedError


def _decoders(link: ByteRange) -> Iterator[Decoder]:
    yield from _decoders_from_start(link)
    if rest := past_junk(link):
        yield from _decoders_from_start(rest)


def _decoders_from_start(data: ByteRange) -> Iterator[Decoder]:
    wav = wav_layout(data)
    if wav and wav.encoding:
        yield partial(sndfile.decode_pcm, wav)
    yield partial(ffmpeg.decode, data, ignore_length=bool(wav and wav.longer_than_declared))
    yield partial(sndfile.decode, data)


def _cut_off(link: ByteRange) -> bool:
    wav = wav_layout(link)
    return wav.cut_off if wav else ogg_cut_off(link)
