"""Decodes audio with libsndfile, and writes WAV.

libsndfile opens plain WAV thirty times faster than FFmpeg, and reads Ogg files that FFmpeg refuses
over a bad comment header.
"""

import io
from collections.abc import Iterable, Iterator

import soundfile

from earmark.audio.chunks import (
    CHUNK_SECONDS,
    DAMAGED,
    Chunk,
    DecoderRefusedError,
    Limits,
    Warn,
    chunk_length,
)
from earmark.audio.source import ByteRange
from earmark.audio.wav import WavLayout
from earmark.support.arrays import Floats

# Some formats make libsndfile look for a second file, and its MPEG decoder writes to stderr.
_SAFE_SIGNATURES = (b"OggS", b"RIFF", b"RIFX", b"RF64", b"riff", b"FORM", b"fLaC", b"caff", b".snd")


def open_file(data: ByteRange) -> soundfile.SoundFile:
    if not data.peek(0, 4).startswith(_SAFE_SIGNATURES):
        raise DecoderRefusedError
    try:
        return soundfile.SoundFile(data.part())
    except soundfile.SoundFileError as error:
        raise DecoderRefusedError from error


def decode(data: ByteRange, limits: Limits, warn: Warn) -> Iterator[Chunk]:
    yield from _chunks(open_file(data), limits, warn)


def decode_pcm(wav: WavLayout, limits: Limits, warn: Warn) -> Iterator[Chunk]:
    # This raises our own error for a bad rate or channel count, before libsndfile objects to it.
    chunk_length(CHUNK_SECONDS, wav.rate, wav.channels, limits)
    file = soundfile.SoundFile(
        wav.samples, "r", wav.rate, wav.channels, wav.encoding, "LITTLE", "RAW"
    )
    yield from _chunks(file, limits, warn)


def as_wav(blocks: Iterable[Floats], rate: int) -> bytes:
    with soundfile.SoundFile(buffer := io.BytesIO(), "w", rate, 1, "PCM_16", format="WAV") as file:
        for samples in blocks:
            file.write(samples.clip(-1, 1))
    return buffer.getvalue()


def _chunks(file: soundfile.SoundFile, limits: Limits, warn: Warn) -> Iterator[Chunk]:
    with file:
        length = chunk_length(CHUNK_SECONDS, file.samplerate, file.channels, limits)
        try:
            while len(frames := file.read(length, "float32", always_2d=True)):
                yield Chunk(list(frames.T), file.samplerate)
        except soundfile.SoundFileError:
            warn(DAMAGED)
