"""One passage, saved in every way that people save audio."""

import struct

import numpy as np

from earmark.audio.chunks import CUT_OFF, DAMAGED
from earmark.audio.demo import RATE
from tests.helpers.sounds import cut, encode, mp3, music, video, wav

START = 5
X = cut(music(1), START, 8)
FIRST, SECOND = X[: 3 * RATE], X[3 * RATE :]
BARE_MP3 = {"write_xing": "0", "id3v2_version": "0"}


def with_data_length(data, length):
    at = data.index(b"data") + 4
    return data[:at] + struct.pack("<I", length) + data[at + 4 :]


def with_values(*values):
    samples = X.copy()
    samples[1000 : 1000 + len(values)] = values
    return wav(samples, subtype="FLOAT")


def zeroed(data, share, count):
    at = int(len(data) * share)
    return data[:at] + bytes(count) + data[at + count :]


def vorbis(samples, **options):
    return encode(samples, "ogg", "vorbis", layout="stereo", **options)


def opus(samples, format="ogg", **options):
    return encode(samples, format, "libopus", 48000, **options)


SOUND_FILES = {
    **{
        f"wav {subtype}": lambda subtype=subtype: wav(X, subtype=subtype)
        for subtype in ("PCM_U8", "PCM_24", "PCM_32", "DOUBLE", "ULAW", "IMA_ADPCM", "MS_ADPCM")
    },
    **{
        format.lower(): lambda format=format: wav(X, format=format)
        for format in ("WAVEX", "RF64", "W64", "AIFF", "CAF", "AU", "FLAC")
    },
    "wav of 64-bit integers": lambda: encode(X, "wav", "pcm_s64le"),
    "wav at 192 kHz": lambda: encode(X, "wav", "pcm_s32le", 192_000),
    "mp3": lambda: mp3(X),
    "m4a": lambda: encode(X, "ipod", "aac"),
    "alac": lambda: encode(X, "ipod", "alac"),
    "fragmented mp4": lambda: encode(X, "mp4", "aac", options={"movflags": "empty_moov"}),
    "adts": lambda: encode(X, "adts", "aac"),
    "vorbis": lambda: vorbis(X),
    "opus": lambda: opus(X),
    "live webm": lambda: opus(X, "webm", options={"live": "1"}),
    "wavpack": lambda: encode(X, "wv", "wavpack"),
    "avi": lambda: encode(X, "avi", "libmp3lame", 44100),
    "transport stream": lambda: encode(X, "mpegts", "mp2", 48000),
    "ac3 5.1": lambda: encode(X, "ac3", "ac3", 48000, "5.1"),
    "flac 7.1": lambda: encode(X, "flac", "flac", layout="7.1"),
    "aac 7.1": lambda: encode(X, "mp4", "aac", layout="7.1"),
    "video mp4": lambda: video(X),
    "video mkv": lambda: video(X, "matroska"),
    "sixteen channels": lambda: wav(np.tile(X[:, None], 16)),
    "right channel only": lambda: wav(np.c_[0 * X, X]),
    "opposite polarity": lambda: wav(np.c_[X, -X]),
    "opposite polarity over an offset": lambda: wav(np.c_[X, -X] / 2 + 0.4),
    "very quiet": lambda: wav(X / 1000, subtype="FLOAT"),
    "clipped": lambda: wav(np.clip(10 * X, -1, 1)),
    "offset": lambda: wav(X / 2 + 0.4),
    "floats at integer scale": lambda: wav(X * 32768, subtype="FLOAT"),
    "not numbers": lambda: with_values(np.nan, np.inf, -np.inf, 1e38),
    "length of zero": lambda: with_data_length(wav(X), 0),
    "length too small": lambda: with_data_length(wav(X), 4000),
    "length unknown": lambda: with_data_length(wav(X), 0xFFFFFFFF),
    "adpcm length too small": lambda: with_data_length(wav(X, subtype="IMA_ADPCM"), 2048),
    "tag after wav": lambda: wav(X) + b"LIST" + struct.pack("<I", 40_000) + bytes(40_000),
    "tag before wav": lambda: b"ID3\3\0\0\0\0\1\0" + bytes(128) + wav(X),
    "tag before flac": lambda: b"ID3\3\0\0\0\0\1\0" + bytes(128) + wav(X, format="FLAC"),
    "tag after mp3": lambda: mp3(X) + b"TAG" + b"x" * 125,
    "huge tag before aac": lambda: b"ID3\3\0\0\1\0\0\0" + bytes(2**21) + encode(X, "adts", "aac"),
    "tag of wrong length": lambda: b"ID3\3\0\0\x7f\x7f\x7f\x7f" + mp3(X, options=BARE_MP3),
    "junk before mp3": lambda: bytes(5000) + mp3(X, options=BARE_MP3),
    "junk before ogg": lambda: b"HTTP/1.0 200 OK\r\n\r\n" + vorbis(X),
    "chained ogg": lambda: vorbis(FIRST) + vorbis(SECOND, rate=44100),
    "chained ogg of two codecs": lambda: vorbis(FIRST) + opus(SECOND),
    "joined wav": lambda: wav(FIRST) + encode(SECOND, "wav", "pcm_s24le", 48000),
    "joined flac": lambda: wav(FIRST, format="FLAC") + wav(SECOND, format="FLAC"),
    "joined webm": lambda: opus(FIRST, "webm") + opus(SECOND, "webm"),
    "joined m4a": lambda: encode(FIRST, "ipod", "alac") + encode(SECOND, "ipod", "alac"),
    "joined mp3": lambda: mp3(FIRST) + mp3(SECOND),
    "mp3 that changes format": lambda: (
        mp3(FIRST, rate=48000, options=BARE_MP3)
        + mp3(SECOND, rate=44100, layout="stereo", options=BARE_MP3)
    ),
}

PARTIAL_FILES = {
    "cut wav": (lambda: wav(X)[:250_001], CUT_OFF),
    "cut aiff": (lambda: wav(X, format="AIFF")[:250_001], CUT_OFF),
    "cut rf64": (lambda: wav(X, format="RF64")[:250_001], CUT_OFF),
    "cut flac": (lambda: wav(X, format="FLAC")[:-50_000], CUT_OFF),
    "cut mp3": (lambda: mp3(X)[:-8000], CUT_OFF),
    "cut ogg": (lambda: opus(X)[:-20_000], CUT_OFF),
    "cut webm": (lambda: opus(X, "webm")[:-20_000], CUT_OFF),
    "hole in mp3": (lambda: zeroed(mp3(X), 0.8, 2000), DAMAGED),
    "hole in flac": (lambda: zeroed(wav(X, format="FLAC"), 0.3, 9000), DAMAGED),
    "hole in ogg": (lambda: zeroed(opus(X), 0.3, 500), DAMAGED),
    "broken second link": (lambda: vorbis(X) + vorbis(X)[:100], DAMAGED),
}
