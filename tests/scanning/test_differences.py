"""The same recording, or only alike: in a clip, a scan, a live stream and the log."""

import numpy as np
import pytest

from benchmarks.degradations import change
from earmark import Catalog
from earmark.audio.demo import add_noise
from tests.helpers.airings import both_ways, on_air, scanned, spoken
from tests.helpers.sounds import cut, mp3, music, replaced, wav

BED = music(30, 16)
ADVERT, OTHER_WORDS, SONG = spoken(10, 16, BED), spoken(11, 16, BED), music(1, 40)
NEW_PRICE = replaced(ADVERT, 8, cut(OTHER_WORDS, 8, 2))


@pytest.fixture(scope="module")
def catalog(tmp_path_factory):
    with Catalog.open(data_dir=tmp_path_factory.mktemp("differences")) as catalog:
        for samples in ADVERT, SONG:
            catalog.add(wav(samples))
        yield catalog


def spans(segment):
    return [(x.song_start_seconds, x.song_end_seconds) for x in segment.differences]


@both_ways
def test_an_advert_with_other_words_is_whole_and_not_exact(catalog, segments_of):
    (same,), (other,) = (segments_of(catalog, on_air(x)) for x in (ADVERT, NEW_PRICE))
    assert (same.exact, spans(same)) == (True, [])
    assert (other.exact, other.coverage > 0.95) == (False, True)
    np.testing.assert_allclose(spans(other), [(8, 10)], atol=0.5)


def test_a_stations_processing_and_speed_are_no_difference(catalog):
    squashed = np.tanh(6 * on_air(change(ADVERT, 1.04, 1.04))) / 3
    (segment,) = catalog.scan(mp3(squashed)).segments
    assert (segment.exact, segment.tempo_ratio) == (True, pytest.approx(1.04, abs=0.003))


def test_an_advert_that_is_cut_off_is_not_exact(catalog):
    (segment,) = scanned(catalog, on_air(cut(ADVERT, 0, 14)))
    assert segment.exact is False
    np.testing.assert_allclose(spans(segment), [(14, 16)], atol=0.5)


def test_a_song_that_is_talked_over_is_whole_and_not_exact(catalog):
    voice = spoken(3, 8) * 20 * SONG.std()
    (segment,) = scanned(catalog, on_air(replaced(SONG, 10, cut(SONG, 10, 8) + voice) / 2))
    assert (segment.exact, segment.coverage > 0.95) == (False, True)
    assert all(start > 9 and end < 19 for start, end in spans(segment))


def test_an_unchanged_song_has_no_change_of_speed(catalog):
    (segment,) = catalog.scan(wav(on_air(SONG))).segments
    assert (segment.tempo_ratio, segment.pitch_ratio, segment.exact) == (1, 1, True)


def test_a_clip_says_whether_it_is_the_song_throughout(catalog):
    clips = add_noise(cut(ADVERT, 4, 10), 25, seed=0), cut(NEW_PRICE, 4, 10)
    matches = [catalog.identify(wav(clip)).match for clip in clips]
    assert [(x.song.id, x.exact) for x in matches] == [(1, True), (1, False)]


def test_an_airing_goes_to_a_version_that_is_stored_later(sqlite_catalog):
    def counts():
        catalog.scan(recording, stream_id=stream.id, started_at="2025-10-26T12:00")
        rows = catalog.airplay.report(start="2025-01-01").items
        return [(row.song.id, row.plays, row.exact) for row in rows]

    catalog, recording = sqlite_catalog, wav(on_air(NEW_PRICE))
    old, stream = catalog.add(wav(ADVERT)), catalog.streams.add("https://radio.example")
    assert counts() == [(old.id, 1, 0)]
    assert catalog.airplay.plays(exact=True).items == []
    new = catalog.add(wav(NEW_PRICE))
    assert counts() == counts() == [(new.id, 1, 1)]
    (outdone,) = catalog.airplay.plays(rejected=True).items
    assert (outdone.song, outdone.note) == (old, f"Song {new.id} fits this airing better.")


@pytest.mark.parametrize(
    ("edit", "counted"),
    [({"note": "Invoice 12"}, [2]), ({"rejected": False}, [1]), ({"rejected": True}, [])],
    ids=str,
)
def test_a_persons_verdict_on_an_airing_outlasts_a_better_version(sqlite_catalog, edit, counted):
    catalog, stream = sqlite_catalog, sqlite_catalog.streams.add("https://radio.example")
    where = {"stream_id": stream.id, "started_at": "2025-10-26T12:00", "max_change": 0}
    catalog.add(wav(ADVERT))
    catalog.scan(wav(on_air(NEW_PRICE)), **where)
    catalog.airplay.update_play(1, **edit)
    catalog.add(wav(NEW_PRICE))
    catalog.scan(wav(on_air(NEW_PRICE)), **where)
    assert [play.song.id for play in catalog.airplay.plays().items] == counted
