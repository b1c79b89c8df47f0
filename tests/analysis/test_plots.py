import io
from concurrent.futures import ThreadPoolExecutor
from typing import get_args

import numpy as np
import pytest
from PIL import Image

from earmark.analysis.plots.lettering import fonts_for, headline
from earmark.audio.demo import add_noise
from earmark.models.plots import PlotKind
from earmark.settings import Settings
from tests.helpers.servers import assert_problem, serving
from tests.helpers.sounds import cut, music, silence, wav

KINDS = get_args(PlotKind)
CLIP = wav(add_noise(cut(music(1), 7, 5), 5, seed=0))
HIGHLIGHT = (0xEA, 0x58, 0x0C)


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with serving(Settings(data_dir=tmp_path_factory.mktemp("data"))) as client:
        for seed in 1, 2:
            client.post("/v1/songs", content=wav(music(seed)), params={"title": "$\\x_$ 夜"})
        yield client


def draw(client, kind, audio=CLIP, **options):
    options = ({"song_id": 1} if kind == "cover" else {}) | options
    reply = client.post(f"/v1/plots/{kind}", content=audio, params=options)
    assert reply.headers["content-type"] == "image/png", reply.text
    return reply.content


def highlighted(png):
    pixels = np.array(Image.open(io.BytesIO(png)).convert("RGB"))
    return np.all(pixels == HIGHLIGHT, axis=2)


@pytest.mark.slow
def test_parallel_requests_give_the_pictures_of_single_ones(client):
    alone = [draw(client, kind) for kind in KINDS]
    assert len(set(alone)) == len(KINDS)
    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(lambda kind: draw(client, kind), KINDS)) == alone


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
@pytest.mark.parametrize("seconds", [0.001, 2])
def test_silence_has_every_picture(client, seconds):
    for kind in KINDS:
        assert draw(client, kind, wav(silence(seconds))).startswith(b"\x89PNG")


def test_the_match_picture_marks_the_offset(client):
    marked = highlighted(draw(client, "match"))
    histogram = marked[-len(marked) // 3 :]
    # The axis runs from about 5 s before the song to its end at 20 s.
    assert np.flatnonzero(histogram.any(axis=0)).mean() / marked.shape[1] == pytest.approx(
        0.45, 0.2
    )
    assert not highlighted(draw(client, "match", song_id=2)).any()
    assert not highlighted(draw(client, "match", wav(music(9, 5)))).any()


@pytest.mark.slow
def test_each_option_changes_the_constellation(client):
    changes = {"preset": "classic", "grid": 21, "peaks_per_second": 5, "fan_out": 1}
    changes |= {"min_dt": 20, "max_dt": 9, "max_df": 200}
    pictures = {draw(client, "constellation", **{name: x}) for name, x in changes.items()}
    assert len({*pictures, draw(client, "constellation")}) == len(changes) + 1


def test_titles_are_text(client):
    titles = ["$\\frac{$", "$x$", "x", "夜", "駆", "한", "글"]
    assert len({draw(client, "key", title=title) for title in titles}) == len(titles)
    assert len(fonts_for("Привет مرحبا 夜に 한국어")) == 2
    assert headline("a\n\x1b b" + "夜" * 99) == "a b" + "夜" * 40 + "…"


@pytest.mark.slow
def test_a_picture_names_its_file_unless_it_is_given_a_title(client):
    def upload(**fields):
        return client.post("/v1/plots/key", files={"file": ("a.wav", CLIP)}, data=fields).content

    assert upload() == draw(client, "key", title="a.wav") != draw(client, "key")
    assert upload(title="b") == draw(client, "key", title="b")


def test_a_picture_for_a_dark_phone(client):
    usual, phone = (
        np.array(Image.open(io.BytesIO(draw(client, "key", **options))).convert("L"))
        for options in ({}, {"theme": "dark", "layout": "narrow"})
    )
    assert np.median(phone) < 60 < 200 < np.median(usual)
    assert phone.shape[1] / phone.shape[0] <= 1 < usual.shape[1] / usual.shape[0]


def test_a_spectrogram_is_not_mostly_black(client):
    pixels = np.array(Image.open(io.BytesIO(draw(client, "spectrogram"))).convert("RGB"))
    assert np.mean(pixels.max(axis=2) < 40) < 0.2


def test_bad_requests(client):
    for path, words in [
        ("pie", "'spectrogram'"),
        ("constellation?grid=4", "odd"),
        ("constellation?min_dt=50", "max_dt"),
        ("mel?start_seconds=0&end_seconds=99", "at most 60 s"),
    ]:
        assert_problem(client.post(f"/v1/plots/{path}", content=CLIP), 422, "invalid_input", words)
    assert_problem(client.post("/v1/plots/match?song_id=9", content=CLIP), 404, "song_not_found")
