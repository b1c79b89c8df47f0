import io
import re
import shutil
from contextlib import closing

import numpy as np
import pytest
import soundfile
import soxr
from PIL import Image

from benchmarks.voices import talk
from earmark import Catalog
from earmark.errors import InvalidInputError, SongNotFoundError
from earmark.settings import Settings
from earmark.similarity.covers import cache as chroma_cache
from earmark.similarity.covers.parameters import RANKING
from tests.helpers.commands import run_command
from tests.helpers.pieces import VERSE_SECONDS, cover_of, performance
from tests.helpers.scores import RATE, mix, pluck
from tests.helpers.servers import environment
from tests.helpers.sounds import silence, wav


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """Eight pieces, and a cover of the first."""
    settings = Settings(data_dir=tmp_path_factory.mktemp("data"))
    with Catalog(settings) as catalog:
        for piece in range(1, 9):
            catalog.add(performance(piece), title=f"Piece {piece}")
        catalog.add(cover_of(1), title="Live")
        yield catalog, settings


def ids(covers):
    return [cover.song.id for cover in covers.items]


def samples_of(file):
    return soundfile.read(io.BytesIO(file), dtype="float32")[0]


def test_a_cover_comes_with_its_key_its_tempo_and_its_stretch(any_catalog):
    for audio in performance(1), performance(2), cover_of(1):
        any_catalog.add(audio)
    (cover,) = any_catalog.covers(1).items
    assert (cover.song.id, cover.semitones) == (3, -3)
    assert cover.tempo_ratio == pytest.approx(1.25, abs=0.03)
    (stretch,) = cover.ranges
    assert list(dict(stretch).values()) == pytest.approx([0, 60, 0, 48], abs=3)
    assert ids(any_catalog.covers(cover_of(2))) == [2]
    with pytest.raises(SongNotFoundError):
        any_catalog.covers(4)


def test_only_the_two_performances_have_a_cover(stored):
    found = {n: ids(stored[0].covers(n)) for n in range(1, 10)}
    assert found == {n: [] for n in range(2, 9)} | {1: [9], 9: [1]}


@pytest.mark.parametrize(("semitones", "tempo"), [(-5, 0.6), (6, 1.6), (1, 1.07), (-2, 0.9)])
def test_any_key_and_tempo(stored, semitones, tempo):
    (cover,) = stored[0].covers(performance(4, semitones, tempo, "reed")).items
    assert (cover.song.id, (cover.semitones + semitones) % 12) == (4, 0)
    assert cover.tempo_ratio == pytest.approx(1 / tempo, rel=0.04)


def test_verses_in_another_order_give_a_stretch_each(stored):
    (cover,) = stored[0].covers(performance(5, 2, 1, "reed", verses=(2, 0, 1))).items
    shifts = [x.other_start_seconds - x.start_seconds for x in cover.ranges]
    assert shifts == pytest.approx([2 * VERSE_SECONDS, -VERSE_SECONDS], abs=2)


def test_the_same_recording_is_no_cover(stored):
    samples = samples_of(performance(1))
    for copy in samples, samples[10 * RATE : 55 * RATE], soxr.resample(samples, 1.06 * RATE, RATE):
        assert ids(stored[0].covers(wav(copy, RATE))) == [9]


def test_drones_loops_speech_and_silence_have_none(sqlite_catalog):
    def loop(key, chords, beat):
        notes = [key + root + x for root in chords * 10 for x in (0, 4, 7)]
        return mix([(n // 3 * beat, pluck(x, beat)) for n, x in enumerate(notes)], 40 * beat)

    recordings = [
        *(loop(key, [0, 7, 9, 5], beat) for key, beat in ((55, 1.5), (57, 1.3))),
        *(loop(key, [0, 0, 0, 0], beat) for key, beat in ((50, 1.2), (53, 1.4))),
        *(talk(50, RATE, np.random.default_rng(seed)) for seed in (1, 2)),
    ]
    songs = [sqlite_catalog.add(wav(samples, RATE)) for samples in recordings]
    assert [ids(sqlite_catalog.covers(song.id)) for song in songs] == [[]] * 6
    assert ids(sqlite_catalog.covers(wav(silence(31)))) == []


def test_too_little_to_go_by(sqlite_catalog):
    assert ids(sqlite_catalog.covers(performance(1))) == []
    short = wav(samples_of(performance(1))[: 2 * RATE], RATE)
    with pytest.raises(InvalidInputError, match=r"lasts 2 s.* 30 s or more"):
        sqlite_catalog.covers(short)
    assert ids(sqlite_catalog.covers(sqlite_catalog.add(short).id)) == []
    assert ids(sqlite_catalog.covers(performance(1))) == []


@pytest.mark.slow
def test_what_it_needs_is_built_on_first_use_and_follows_the_songs(catalog, settings, monkeypatch):
    def files():
        return list(settings.data_dir.rglob("*.chroma2"))

    monkeypatch.setattr(chroma_cache, "_SPAN_REVISIONS", 3)
    monkeypatch.setattr(chroma_cache, "_READ_AT_ONCE", 2)
    for piece in range(1, 7):
        catalog.add(performance(piece))
    catalog.identify(performance(1))
    assert files() == []
    events = [x.fraction if x.event == "progress" else ids(x) for x in catalog.cover_events(1)]
    assert events == [0, 0.5, 1, []]
    assert 0 < sum(path.stat().st_size for path in files()) < 6 * 10_000
    assert [event.event for event in catalog.cover_events(1)] == ["done"]

    live = catalog.add(cover_of(1)).id
    assert ids(catalog.covers(1)) == [live]
    catalog.replace_audio(live, cover_of(2))
    assert (ids(catalog.covers(1)), ids(catalog.covers(2))) == ([], [live])
    catalog.remove(2)
    assert ids(catalog.covers(live)) == []
    for path in files():
        path.write_bytes(path.read_bytes()[:-9])
    assert ids(catalog.covers(cover_of(3))) == [3]
    shutil.rmtree(files()[0].parent)
    assert ids(catalog.covers(cover_of(4))) == [4]


def test_each_collection_has_its_own(sqlite_catalog, sqlite_settings):
    sqlite_catalog.add(performance(1))
    sqlite_catalog.collections.add("theirs")
    with closing(sqlite_catalog.in_collection("theirs")) as theirs:
        live = theirs.add(cover_of(1))
        assert ids(theirs.covers(live.id)) == ids(sqlite_catalog.covers(1)) == []
        assert ids(theirs.covers(performance(1))) == [live.id]
    assert len(list(sqlite_settings.data_dir.rglob("*.chroma2"))) == 2
    sqlite_catalog.collections.remove("theirs")
    assert len(list(sqlite_settings.data_dir.rglob("*.chroma2"))) == 1


def test_the_rough_search_keeps_the_cover(stored, monkeypatch):
    monkeypatch.setattr(
        "earmark.similarity.covers.search.RANKING", RANKING._replace(fewest_tried=2)
    )
    assert [ids(stored[0].covers(cover_of(piece))) for piece in (3, 6, 8)] == [[3], [6], [8]]


def test_the_picture_shows_the_path(stored):
    def width_of_the_path(song_id):
        png = stored[0].plot("cover", cover_of(3), song_id=song_id)
        pixels = np.array(Image.open(io.BytesIO(png)).convert("RGB"))
        return np.all(pixels == (0xEA, 0x58, 0x0C), axis=2).any(axis=0).mean()

    assert width_of_the_path(3) > 0.7 > width_of_the_path(4)
    with pytest.raises(InvalidInputError, match="song_id"):
        stored[0].plot("cover", cover_of(3))


def test_the_command(stored, tmp_path):
    def covers(source, status=0):
        return run_command(["covers", source], tmp_path, environment(stored[1]), status=status)

    (tmp_path / "live.wav").write_bytes(cover_of(2))
    assert re.search(r"Live.* -3 +\+2\d% +0:00.0 to ", covers(1)[0])
    assert "Piece 2" in covers("live.wav")[0]
    assert "No stored song" in covers(2, status=1)[1]
    assert "99" in covers(99, status=2)[1]
