"""Whatever people really have gives the same answer as a clean WAV."""

import io
import os
import socket
import tracemalloc

import numpy as np
import pytest

from earmark import Catalog
from earmark.audio.demo import RATE
from earmark.errors import EmptyAudioError, InvalidInputError, UnreadableAudioError
from tests.helpers.sound_files import PARTIAL_FILES, SOUND_FILES, START, X, opus, zeroed
from tests.helpers.sounds import decode, encode, mp3, music, silence, video, wav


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


@pytest.mark.slow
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
