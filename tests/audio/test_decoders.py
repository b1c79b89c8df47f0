"""Decoder processes that fail through no fault of the file."""

import logging
import sys
import threading
from collections import deque
from contextlib import ExitStack, closing
from itertools import islice

import numpy as np
import psutil
import pytest

from earmark import Catalog
from earmark.audio.chunks import Limits
from earmark.audio.decoding import decode
from earmark.audio.plain import read_plain
from earmark.audio.pool import DecoderPool
from earmark.audio.source import open_source
from earmark.errors import InternalError, UnreadableAudioError
from earmark.settings import Settings
from tests.helpers.servers import assert_problem, serving
from tests.helpers.sounds import bare_mp3, mp3, music, wav

pytestmark = pytest.mark.usefixtures("own_decoders")

SONG = mp3(music(1, 3))


@pytest.fixture
def in_decoders(tmp_path, monkeypatch):
    """Runs code in each new decoder process, as it starts."""

    def install(code):
        (tmp_path / "sitecustomize.py").write_text(code)
        monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])

    return install


def test_a_bug_is_logged_and_not_blamed_on_the_file(sqlite_settings, in_decoders, caplog):
    in_decoders("import av; av.open = lambda: None")
    with serving(sqlite_settings) as client, caplog.at_level(logging.ERROR):
        reply = client.post("/v1/identify", content=SONG)
        assert_problem(reply, 500, "internal_error", "not in the audio")
        assert client.post("/v1/identify", content=wav(music(1, 3), subtype="FLOAT")).is_success
    assert "in open_container" in caplog.text
    assert "TypeError" in caplog.text


def test_nor_is_a_broken_installation(sqlite_catalog, in_decoders, capfd):
    in_decoders("import sys; sys.modules['soxr'] = None")
    with pytest.raises(InternalError):
        sqlite_catalog.add(SONG)
    with pytest.raises(InternalError):
        list(sqlite_catalog.listen([SONG]))
    assert "Traceback" in capfd.readouterr().err


@pytest.mark.slow
def test_a_frozen_decoder_does_not_hold_a_large_file_for_ever(tmp_path):
    others = psutil.Process().children()
    with Catalog(Settings(data_dir=tmp_path, decoder_timeout_seconds=1)) as catalog:
        catalog.ready()
        (decoder,) = (child for child in psutil.Process().children() if child not in others)
        decoder.suspend()
        with pytest.raises(UnreadableAudioError, match="got stuck"):
            catalog.identify(wav(music(1, 60), subtype="FLOAT"))


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="Only there are decoders forked.")
@pytest.mark.parametrize("fate", ["kill", "suspend", "kill their parent"])
def test_one_live_decoders_fate_costs_no_other_stream(fate):
    def tune_in():
        def station():
            while not over.wait(0.01):
                yield bare_mp3(1)

        next(blocks := decoders.live(station(), 8000, None))
        return stack.enter_context(closing(blocks))

    others, over = psutil.Process().children(), threading.Event()
    with closing(DecoderPool(Limits(), 3, 0)) as decoders, ExitStack() as stack:
        stack.callback(over.set)
        first = tune_in()
        (parent,) = (child for child in psutil.Process().children() if child not in others)
        (own,), second = parent.children(), tune_in()
        if fate == "kill their parent":
            parent.kill()
        else:
            getattr(own, fate)()
            with pytest.raises(UnreadableAudioError):
                deque(first, maxlen=0)
        for stream in second, tune_in():
            assert sum(map(len, islice(stream, 500))) > 30 * 8000


@pytest.mark.parametrize(("rate", "channels"), [(8000, 1), (22_050, 2), (44_100, 1), (48_000, 6)])
def test_a_plain_clip_needs_no_decoder_and_has_the_same_samples(rate, channels):
    noise = np.random.default_rng(rate).uniform(-1, 1, (4 * rate + 1, channels))
    with open_source(wav(noise, rate)) as data:
        plain, decoded = read_plain(data, 8000, Limits()), list(decode(data, 8000))
    np.testing.assert_array_equal(plain.samples, np.concatenate([x.samples for x in decoded]))
    assert (plain.seconds, plain.warnings) == (decoded[-1].seconds, decoded[-1].warnings)


@pytest.mark.parametrize("harm", [lambda x: x[:-1000], lambda x: x + x, lambda x: x[:44]])
def test_a_clip_that_is_cut_or_chained_is_left_to_a_decoder(harm):
    with open_source(harm(wav(music(1, 2)))) as data:
        assert read_plain(data, 8000, Limits()) is None
