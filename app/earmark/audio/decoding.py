"""Decodes a file's bytes to blocks of mono samples, with whichever decoder can read them."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from earmark.audio import ffmpeg, sndfile
from earmark.audio.bare_frames import opening_format
from earmark.audio.chains import links, ogg_cut_off, past_junk
from earmark.audio.chunks import CUT_OFF, DAMAGED, Block, Chunk, DecoderRefusedError, Limits, Warn
from earmark.audio.diagnosis import describe_unreadable
from earmark.audio.mono import to_mono
from earmark.audio.source import ByteRange
from earmark.audio.wav import WavLayout, decode_odd_width, wav_layout
from earmark.errors import EmptyAudioError, UnreadableAudioError
from earmark.support.arrays import Floats

# Each block is a message between processes, so they should be few.
_BLOCK_SECONDS = 16
_FRONT_BYTES = 1 << 16
_USUAL_LIMITS = Limits()

Decoder = Callable[[Limits, Warn], Iterator[Chunk]]


def decode(
    data: ByteRange, rate: int, limits: Limits = _USUAL_LIMITS, track: int | None = None
) -> Iterator[Block]:
    """Yield a file's audio as mono blocks at `rate` Hz.

    The last block has the whole duration and every warning.
    """
    if not data.size:
        raise EmptyAudioError("The file is empty. Check that it was saved or sent whole.")
    seconds = 0.0
    fraction = 0.0
    refused = False
    warnings: list[str] = []

    def warn(message: str) -> None:
        if message not in warnings:
            warnings.append(message)

    def chunks() -> Iterator[Chunk]:
        nonlocal seconds, fraction, refused
        for link in links(data):
            try:
                for chunk in decode_link(link, limits, warn, track):
                    seconds = seconds + chunk.seconds
                    fraction = data.fraction_read()
                    yield chunk
            except DecoderRefusedError:
                refused = True
                warn(DAMAGED)

    for samples in batched(to_mono(chunks(), rate), _BLOCK_SECONDS * rate):
        yield Block(samples, round(seconds, 6), fraction, list(warnings))
    if refused and not seconds:
        raise UnreadableAudioError(describe_unreadable(data))
    if not seconds:
        raise EmptyAudioError("The file has a header but no samples. Record or save it again.")


def batched(blocks: Iterator[Floats], length: int) -> Iterator[Floats]:
    """Join `blocks` into arrays of at least `length` samples.

    A last array with the remainder, which may be empty, always follows the end of `blocks`.
    """
    batch = [np.empty(0, np.float32)]
    for block in blocks:
        batch.append(block)
        if sum(map(len, batch)) >= length:
            yield np.concatenate(batch)
            del batch[1:]
    yield np.concatenate(batch)


def decode_link(link: ByteRange, limits: Limits, warn: Warn, track: int | None) -> Iterator[Chunk]:
    """Yield the chunks of one link of a chained file, from the first decoder that gives any."""
    wav = wav_layout(link)
    for decoder in _decoders(link, wav, track):
        warnings: list[str] = []
        chunks = decoder(limits, warnings.append)
        try:
            yield next(chunks)
        except (DecoderRefusedError, StopIteration):
            continue
        yield from chunks
        is_cut_off = wav.cut_off if wav else ogg_cut_off(link)
        if is_cut_off:
            warnings.append(CUT_OFF)
        for message in warnings:
            warn(message)
        return
    is_empty_wav = wav and not wav.samples.size
    if not is_empty_wav:
        raise DecoderRefusedError


def _decoders(link: ByteRange, wav: WavLayout | None, track: int | None) -> Iterator[Decoder]:
    """Yield the decoders to try, in order: from the start, past any junk, then as bare frames."""
    yield from _decoders_from_start(link, wav, track)
    if rest := past_junk(link):
        yield from _decoders_from_start(rest, wav_layout(rest), track)
    if format := opening_format(link.peek(0, _FRONT_BYTES)):
        yield partial(ffmpeg.decode, link, ignore_length=False, track=track, format=format)


def _decoders_from_start(
    data: ByteRange, wav: WavLayout | None, track: int | None
) -> Iterator[Decoder]:
    first_track = track in (None, 1)  # libsndfile can read no other.
    if first_track and wav and wav.encoding:
        yield partial(sndfile.decode_pcm, wav)
    if first_track and wav and wav.odd_width:
        yield partial(decode_odd_width, wav)
    ignore_length = bool(wav and wav.longer_than_declared)
    yield partial(ffmpeg.decode, data, ignore_length=ignore_length, track=track)
    if first_track:
        yield partial(sndfile.decode, data)
