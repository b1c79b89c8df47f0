"""A stretch belongs to the song that explains it best, in a scan and in a live stream."""

import numpy as np
import pytest

from earmark import Catalog
from tests.helpers.airings import both_ways, on_air, scanned, spoken
from tests.helpers.sounds import cut, mp3, music, silence, wav

BED, BODY, FULL = music(30, 12), spoken(20, 10, music(31, 10)), spoken(21, 20, music(32))
PHRASES = [spoken(seed, 2) for seed in range(40, 48)]
STORED = {
    **{f"bed {n}": spoken(10 + n, 12, BED) for n in range(2)},
    **{f"town {n}": np.r_[BODY, spoken(15 + n, 3)] for n in range(3)},
    "full": FULL,
    "cut-down": np.r_[cut(FULL, 0, 5), cut(FULL, 15, 5)],
    "opening": cut(FULL, 0, 12),
    "phrases": np.concatenate([np.r_[x, silence(0.3 + 0.07 * n)] for n, x in enumerate(PHRASES)]),
    "song": music(1, 40),
    "jingle": music(5, 3),
    "twin": music(2, 10),
    "padded": np.r_[silence(3), music(3, 6), silence(3)],
}


@pytest.fixture(scope="module")
def catalog(tmp_path_factory):
    with Catalog.open(data_dir=tmp_path_factory.mktemp("airings")) as catalog:
        for title, samples in STORED.items():
            catalog.add(wav(samples), title=title)
        catalog.add(mp3(STORED["twin"]), title="twin as mp3")
        yield catalog


def titles(segments):
    return [segment.song.title for segment in segments]


@both_ways
@pytest.mark.parametrize(
    "aired", [["bed 1", "bed 0"], ["town 2", "town 0"], ["cut-down", "full", "opening"]], ids=str
)
def test_each_airing_is_one_segment_with_the_right_name(catalog, segments_of, aired):
    segments = segments_of(catalog, on_air(*(STORED[title] for title in aired)))
    assert titles(segments) == aired
    for segment in segments:
        length = segment.end_seconds - segment.start_seconds
        assert length == pytest.approx(segment.song.duration_seconds, abs=0.8)
        assert (segment.coverage > 0.93, segment.fidelity > 0.5, segment.rivals) == (True, True, [])


@both_ways
@pytest.mark.parametrize(
    ("samples", "fitting"),
    [(STORED["twin"], ["twin", "twin as mp3"]), (BODY, ["town 0", "town 1", "town 2"])],
    ids=["twins", "cut off before they differ"],
)
def test_songs_that_fit_equally_well_name_each_other(catalog, segments_of, samples, fitting):
    segments = segments_of(catalog, on_air(samples))
    assert sorted(titles(segments)) == fitting
    ids = {segment.song.id for segment in segments}
    assert all(segment.rivals == sorted(ids - {segment.song.id}) for segment in segments)


@both_ways
def test_a_jingle_over_a_song_gets_a_segment_of_its_own(catalog, segments_of):
    samples = cut(STORED["song"], 0, 15).copy()
    cut(samples, 6, 3)[:] = cut(samples, 6, 3) / 2 + STORED["jingle"]
    segments = segments_of(catalog, on_air(samples))
    assert sorted(titles(segments)) == ["jingle", "song"]
    assert [segment.rivals for segment in segments] == [[], []]


@both_ways
def test_an_advert_whose_pauses_were_cut_is_one_segment(catalog, segments_of):
    (segment,) = segments_of(catalog, on_air(*(np.r_[x, silence(0.03)] for x in PHRASES)))
    assert segment.end_seconds - segment.start_seconds == pytest.approx(16.2, abs=1)
    assert (segment.song.title, segment.coverage > 0.85) == ("phrases", True)


def test_coverage_tells_a_fragment_from_a_whole_airing(catalog):
    fragment, whole = scanned(catalog, on_air(cut(STORED["song"], 10, 10), music(3, 6)))
    assert fragment.coverage == pytest.approx(0.25, abs=0.02)
    assert (whole.song.title, whole.coverage) == ("padded", pytest.approx(1, abs=0.02))


def test_fidelity_tells_an_unstored_advert_over_the_same_bed(catalog):
    segments = scanned(catalog, on_air(spoken(99, 12, BED)))
    assert {*titles(segments)} in ({"bed 0"}, {"bed 1"}, {"bed 0", "bed 1"})
    (real,) = scanned(catalog, on_air(STORED["bed 0"]))
    assert max(segment.fidelity for segment in segments) < 0.7 * real.fidelity
