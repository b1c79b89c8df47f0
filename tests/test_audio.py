"""Whatever people really have gives the same answer as a clean WAV."""

import io
import os
import socket
import struct
import tracemalloc

import numpy as np
import pytest

from earmark import Catalog
from earmark.audio.chunks import CUT_OFF, DAMAGED
from earmark.audio.demo import RATE
from earmark.errors import EmptyAudioError, InvalidInputError, UnreadableAudioError
from tests.sounds import cut, decode, encode, mp3, music, silence, video, wav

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


@pytest.fixture(scope="module")
def stocked(tmp_path_factory):
    with Catalog.open(data_dir=tmp_path_factory.mktemp("audio")) as catalog:
        for seed in range(3):
            catalog.add(wav(music(seed)), title=str(seed))
        yield catalog


@pytest.mark.parametrize("name", SOUND_FILES)
def test_a_sound_file_is_read_whole(stocked, name):
    result = stocked.identify(SOUND_FILES[name]())
    assert result.match.song.title == "1"
    assert result.match.offset_seconds == pytest.approx(START, abs=0.15)
    assert result.duration_seconds == pytest.approx(8, abs=0.25)
    assert result.warnings == []


@pytest.mark.parametrize("name", PARTIAL_FILES)
def test_a_damaged_file_is_read_in_part_and_says_so(stocked, name):
    make, warning = PARTIAL_FILES[name]
    result = stocked.identify(make())
    assert result.match.song.title == "1"
    assert result.match.offset_seconds == pytest.approx(START, abs=0.1)
    assert warning in result.warnings


def test_audio_after_a_lost_page_keeps_its_place():
    _, recording = decode(zeroed(opus(X), 0.3, 500))
    assert recording.duration_seconds == pytest.approx(8, abs=0.03)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"not audio\n" * 500, "is text"),
        (b"<!DOCTYPE html><h1>Not found</h1>", "web page"),
        (b"\x89PNG\r\n\x1a\n" + bytes(100), "picture"),
        (b"PK\3\4" + bytes(100), "archive"),
        (b"MThd\0\0\0\6" + bytes(100), "MIDI"),
        (np.random.default_rng(0).bytes(50_000), "no known audio format"),
        (video(), "no sound track"),
        (encode(X, "ipod", "aac")[:20_000], "without a usable index"),
        (wav(X)[:20], "too damaged"),
        (wav(X, rate=10), "at 10 Hz"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_audio_is_named(data, cause):
    with pytest.raises(UnreadableAudioError, match=cause):
        decode(data)


@pytest.mark.parametrize("data", [b"", wav(silence(0))], ids=["no bytes", "no samples"])
def test_an_empty_file_is_refused(data):
    with pytest.raises(EmptyAudioError):
        decode(data)


@pytest.mark.parametrize(
    "playlist",
    [
        "#EXTM3U\n#EXT-X-TARGETDURATION:10\n#EXTINF:10,\n{}\n#EXT-X-ENDLIST\n",
        "ffconcat version 1.0\nfile {}\n",
    ],
    ids=["hls", "concat"],
)
def test_a_playlist_opens_no_file_and_no_address(playlist, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "song.mp3").write_bytes(mp3(X))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        for target in ("song.mp3", f"http://127.0.0.1:{listener.getsockname()[1]}/song.mp3"):
            (path := tmp_path / "list.m3u8").write_text(playlist.format(target))
            with pytest.raises(UnreadableAudioError, match="playlist"):
                decode(path)
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()


def test_paths_bytes_files_and_pipes_are_read_alike(tmp_path):
    data = encode(X[:RATE], "ipod", "aac")
    (path := tmp_path / "misnamed.wav").write_bytes(data)
    reader, writer = os.pipe()
    os.write(writer, data)
    os.close(writer)
    with os.fdopen(reader, "rb") as pipe:
        for source in (path, str(path), io.BytesIO(data), pipe):
            np.testing.assert_array_equal(decode(source)[0], decode(data)[0])


def test_a_source_that_is_no_file_is_refused(tmp_path):
    with pytest.raises(UnreadableAudioError, match="No such file"):
        decode(tmp_path / "missing.wav")
    with pytest.raises(InvalidInputError, match="binary mode"):
        decode(io.StringIO("text"))


def test_the_mean_is_removed():
    assert abs(decode(wav(X / 2 + 0.4))[0].mean()) < 1e-3


def test_memory_does_not_grow_with_the_length_of_a_song(sqlite_catalog, tmp_path):
    def peak_bytes(repeats):
        (path := tmp_path / "long.wav").write_bytes(wav(np.tile(music(1), repeats)))
        tracemalloc.start()
        sqlite_catalog.get_or_add(path)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    peak_bytes(1)
    # Twenty minutes are 38 MB at 8 kHz.
    assert peak_bytes(69) < peak_bytes(9) + 10e6
