"""A live stream reads whatever a file does, and says so when it cannot."""

import io
import time
from itertools import repeat

import numpy as np
import pytest
import soundfile
from scipy import signal

from earmark import Catalog
from earmark.audio.chunks import Limits
from earmark.audio.demo import RATE
from earmark.audio.live import live_chunks
from earmark.audio.mono import to_mono
from earmark.errors import UnreadableAudioError
from earmark.settings import Settings
from tests.helpers.sound_files import SOUND_FILES, opus, vorbis
from tests.helpers.sounds import cut, decode, encode, mp3, music, wav

ONE, TWO = cut(music(1), 0, 6), cut(music(2), 0, 6)
CHAINS = {
    "vorbis of another quality": lambda: libvorbis(ONE, 0.9) + libvorbis(TWO, 0.2),
    "vorbis of another rate": lambda: vorbis(ONE) + vorbis(TWO, rate=44100),
    "opus with other channels": lambda: opus(ONE) + opus(TWO, layout="stereo"),
    "vorbis, then opus": lambda: vorbis(ONE) + opus(TWO),
    "mp3, then vorbis": lambda: mp3(ONE) + vorbis(TWO),
    "a third cut off in its headers": lambda: vorbis(ONE) + opus(TWO) + vorbis(ONE)[:100],
}


def libvorbis(samples, compression):
    buffer = io.BytesIO()
    soundfile.write(buffer, samples, RATE, format="OGG", compression_level=compression)
    return buffer.getvalue()


class Pipe(io.BytesIO):
    """It gives few bytes at a time, so that signatures arrive in pieces."""

    def __init__(self, data, most):
        super().__init__(data)
        self._most = most

    def read(self, count):
        return super().read(min(count, self._most))


def decode_live(data, most=4096):
    chunks = live_chunks(Pipe(data, most), Limits(), lambda _: None)
    return np.concatenate(list(to_mono(chunks, 8000)))


@pytest.fixture(scope="module")
def catalog(tmp_path_factory):
    settings = Settings(data_dir=tmp_path_factory.mktemp("live"), decoder_timeout_seconds=5)
    with Catalog(settings) as catalog:
        catalog.add(wav(ONE), title="one")
        catalog.add(wav(TWO), title="two")
        yield catalog


def titles(events):
    return [event.segment.song.title for event in events if event.event == "end"]


@pytest.mark.parametrize("name", SOUND_FILES)
def test_a_sound_file_is_read_whole_as_a_stream(name):
    data = SOUND_FILES[name]()
    live, whole = decode_live(data), decode(data)[0]
    # In a stream, a tag after a WAV's samples cannot be told from more samples.
    assert len(whole) - 2000 < len(live) < len(whole) + (8000 if name == "tag after wav" else 2000)
    assert signal.correlate(live, whole).max() > 0.3 * np.sum(whole**2)


@pytest.mark.parametrize("most", [1, 7, 16])
def test_links_are_found_wherever_the_pieces_are_cut(most):
    one, two = ONE[:11025], TWO[:11025]
    fragments = {"movflags": "empty_moov"}
    for data in (
        opus(one) + vorbis(two),
        opus(one, "webm") + opus(two, "webm"),
        encode(one, "mp4", "aac", options=fragments) + encode(two, "mp4", "aac", options=fragments),
    ):
        assert len(decode_live(data, most)) == pytest.approx(8000, abs=1200)


@pytest.mark.parametrize("name", CHAINS)
def test_both_songs_of_a_chain_are_named(catalog, name):
    assert titles(catalog.listen([CHAINS[name]()])) == ["one", "two"]


def test_a_stream_that_is_joined_midway_is_heard_from_its_next_link(catalog):
    assert titles(catalog.listen([opus(ONE)[-3000:] + vorbis(TWO)])) == ["two"]


def test_a_link_that_cannot_be_read_is_skipped_and_reported(catalog, caplog):
    broken, events = opus(ONE)[:28] + np.random.default_rng(0).bytes(50_000), []
    with pytest.raises(UnreadableAudioError, match="left out"):
        events.extend(catalog.listen([opus(ONE) + broken + vorbis(TWO)]))
    assert titles(events) == ["one", "two"]
    assert "left out" in caplog.text


@pytest.mark.slow
def test_a_stream_that_turns_to_junk_is_not_waited_for_in_silence(catalog):
    def pieces():
        yield opus(ONE)
        for piece in repeat(bytes(100), 1000):
            time.sleep(0.1)
            yield piece

    events = []
    with pytest.raises(UnreadableAudioError, match="no audio for 5 s"):
        events.extend(catalog.listen(pieces()))
    assert titles(events) == ["one"]


def test_a_source_that_fails_is_not_taken_for_bad_audio(catalog):
    def pieces():
        yield opus(ONE)[:20]
        raise ConnectionResetError

    with pytest.raises(ConnectionResetError):
        list(catalog.listen(pieces()))
