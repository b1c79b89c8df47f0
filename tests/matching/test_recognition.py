"""Cases that recognisers are known to get wrong."""

import numpy as np
import pytest
from scipy import signal

from benchmarks.degradations import change, room
from earmark import Catalog
from earmark.audio.demo import RATE, add_noise
from earmark.engine.ingest import MIN_SONG_SECONDS
from earmark.errors import InvalidInputError
from earmark.matching.confidence import ClipKind, confidence
from tests.helpers.sounds import cut, mp3, music, silence, talk, wav

TIME = np.arange(20 * RATE) / RATE
CLICKS = (0.5 * (TIME % 0.5 < 0.002)).astype(np.float32)
HUM = (0.1 * signal.sawtooth(2 * np.pi * 50 * TIME)).astype(np.float32)
TONE = (0.3 * np.sin(2 * np.pi * 440 * TIME)).astype(np.float32)


@pytest.fixture(scope="module")
def stocked(tmp_path_factory):
    songs = {str(seed): music(seed) for seed in range(8)} | {
        "clicks": music(20) / 2 + CLICKS,
        "hum": music(21) / 2 + HUM,
        "tone": music(22) / 2 + TONE,
        "late": np.concatenate([silence(10), music(23)]),
    }
    with Catalog.open(data_dir=tmp_path_factory.mktemp("recognition")) as catalog:
        for title, samples in songs.items():
            catalog.add(wav(samples), title=title)
        yield catalog


def found(catalog, samples, **options):
    result = catalog.identify(wav(samples, subtype="FLOAT"), **options)
    return [result.match, *result.alternatives] if result.match else []


def titles(matches):
    return [match.song.title for match in matches]


NOT_STORED = {
    "music": lambda: music(50),
    "a minute of music": lambda: music(51, 60),
    "talk": lambda: talk(1),
    "silence": lambda: silence(10),
    "noise": lambda: add_noise(music(1), -80, seed=0),
    "hum": lambda: HUM,
    "tone": lambda: TONE,
    "clicks": lambda: CLICKS,
    "music over the same clicks": lambda: music(52) / 2 + CLICKS,
    "music over the same hum": lambda: music(53) / 2 + HUM,
    "music after the same silence": lambda: np.concatenate([silence(10), music(54, 5)]),
}


@pytest.mark.parametrize("name", NOT_STORED)
def test_what_is_not_stored_gets_no_match(stocked, name):
    samples = NOT_STORED[name]()
    assert found(stocked, samples) == found(stocked, cut(samples, 0, 3)) == []


@pytest.mark.parametrize(
    "degrade",
    [
        lambda x: add_noise(x, -15, seed=0),
        lambda x: x + 5 * x.std() * talk(2) / talk(2).std(),
        lambda x: add_noise(room(x, np.random.default_rng(0)), 0, seed=0),
    ],
    ids=["noise", "talk", "room"],
)
def test_a_hard_clip_is_named(stocked, degrade):
    (match,) = found(stocked, degrade(cut(music(3), 4, 10)))
    assert (match.song.title, match.tempo_ratio, match.pitch_ratio) == ("3", 1, 1)
    assert match.offset_seconds == pytest.approx(4, abs=0.1)


@pytest.mark.parametrize(
    ("tempo", "pitch"),
    [
        *((ratio, ratio) for ratio in (0.9, 0.985, 1.04, 1.1)),
        *((ratio, 1) for ratio in (0.9, 1.02, 1.1)),
        *((1, ratio) for ratio in (0.9, 1.015, 1.1)),
        (0.9, 1.1),
        (1.07, 0.95),
        *((ratio, ratio) for ratio in (0.65, 0.8, 1.2, 1.35)),
        *((ratio, 1) for ratio in (0.7, 1.35)),
        *((1, ratio) for ratio in (0.79, 1.26)),
    ],
)
def test_a_change_of_tempo_or_pitch_is_measured(stocked, tempo, pitch):
    (match,) = found(stocked, change(cut(music(3), 4, 10), tempo, pitch))
    assert match.song.title == "3"
    assert (match.tempo_ratio, match.pitch_ratio) == pytest.approx((tempo, pitch), abs=0.005)
    assert match.offset_seconds == pytest.approx(4, abs=0.1)


def test_fewer_passes_find_less(stocked):
    fast = change(cut(music(3), 4, 10), 1.08, 1.08)
    assert [titles(found(stocked, fast, passes=n)) for n in (1, 2, 3)] == [[], [], ["3"]]
    with pytest.raises(InvalidInputError, match="passes"):
        found(stocked, fast, passes=4)


def test_max_change_narrows_the_search(stocked):
    fast = change(cut(music(3), 4, 10), 1.2, 1.2)
    assert [titles(found(stocked, fast, max_change=x)) for x in (0, 0.1, 0.2)] == [[], [], ["3"]]
    with pytest.raises(InvalidInputError, match="max_change"):
        found(stocked, fast, max_change=0.4)


def test_fidelity_falls_with_noise(stocked):
    clips = [add_noise(cut(music(3), 4, 8), snr, seed=0) for snr in (40, -10)]
    clean, noisy = (found(stocked, clip)[0].fidelity for clip in clips)
    assert 1 >= clean > 0.7 > noisy > 0


def test_the_same_evidence_counts_for_more_in_a_noisy_or_long_clip():
    def sureness(clarity, frames):
        return confidence(9, ClipKind(clarity, frames), any_speed=False, hours=10, sections=1)

    assert sureness(0.8, 300) > sureness(1.7, 300) > sureness(1.7, 30)


def test_confidence_falls_with_noise_and_can_be_demanded(stocked):
    clips = [add_noise(cut(music(3), 4, 4), snr, seed=0) for snr in (20, -10, -40)]
    clean, noisy, drowned = (found(stocked, x, min_confidence=0)[0].confidence for x in clips)
    assert 1 >= clean > noisy > 0.999 > drowned >= 0
    assert [len(found(stocked, x, min_confidence=clean)) for x in clips] == [1, 0, 0]


def test_the_same_evidence_counts_for_less_among_more_chances():
    usual = confidence(9, ClipKind(1, 300), any_speed=False, hours=10, sections=1)
    assert confidence(9, ClipKind(1, 300), any_speed=True, hours=10, sections=1) < usual
    assert confidence(9, ClipKind(1, 300), any_speed=False, hours=1000, sections=1) < usual
    assert confidence(9, ClipKind(1, 300), any_speed=False, hours=10, sections=5) < usual


def test_a_shift_within_a_hop_changes_little(stocked):
    noisy, hop = add_noise(music(3), 0, seed=0), 0.032
    for samples in (music(3), noisy):
        starts = 4 + hop * np.arange(8) / 8
        matches = [found(stocked, cut(samples, start, 5))[0] for start in starts]
        scores = [match.score for match in matches]
        assert set(titles(matches)) == {"3"}
        assert min(scores) > 0.92 * max(scores)
        assert [match.offset_seconds for match in matches] == pytest.approx(starts, abs=0.008)


def test_a_clip_may_start_before_its_song(stocked):
    (match,) = found(stocked, np.concatenate([talk(1, 7), cut(music(3), 0, 4)]))
    assert (match.song.title, match.offset_seconds) == ("3", pytest.approx(-7, abs=0.02))


@pytest.mark.parametrize("start", [0, 55, 110])
def test_a_song_that_fills_little_of_a_long_clip(stocked, start):
    clip = np.concatenate([music(51, 60), talk(3, 60)])
    cut(clip, start, 10)[:] = add_noise(cut(music(3), 4, 10), 0, seed=0)
    (match,) = found(stocked, clip)
    assert (match.song.title, match.offset_seconds) == ("3", pytest.approx(4 - start, abs=0.02))


def test_only_the_start_of_a_very_long_clip_is_searched(stocked):
    result = stocked.identify(wav(np.concatenate([music(3), silence(200)])))
    assert (result.match.song.title, result.duration_seconds) == ("3", 220)
    assert "first 180 s" in result.warnings[0]


@pytest.mark.parametrize("gain", [1, 0.3])
def test_two_songs_at_once_are_both_reported(stocked, gain):
    matches = found(stocked, cut(music(3), 4, 8) + gain * cut(music(5), 9, 8))
    offsets = {match.song.title: match.offset_seconds for match in matches}
    assert offsets == pytest.approx({"3": 4, "5": 9}, abs=0.02)


def test_a_song_stored_twice_is_found_with_its_twin(sqlite_catalog):
    sqlite_catalog.add(wav(music(1)), title="wav")
    sqlite_catalog.add(mp3(music(1)), title="mp3")
    for snr in (40, -10):
        clip = add_noise(cut(music(1), 4, 5), snr, seed=0)
        assert sorted(titles(found(sqlite_catalog, clip))) == ["mp3", "wav"]


def test_a_loop_is_listed_once(sqlite_catalog):
    sqlite_catalog.add(wav(loop := np.tile(music(1, 2), 30)))
    (match,) = found(sqlite_catalog, cut(loop, 11, 10))
    assert 0.999 < match.confidence <= 1
    assert match.offset_seconds % 2 == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("start", [0, 8, 17])
def test_adverts_that_differ_in_three_seconds(sqlite_catalog, start):
    adverts = {"a": music(1).copy(), "b": music(1).copy()}
    for seed, (title, samples) in enumerate(adverts.items()):
        cut(samples, start, 3)[:] = cut(samples, start, 3) / 2 + talk(seed, 3) / 4
        sqlite_catalog.add(wav(samples), title=title)
    for title, samples in adverts.items():
        assert titles(found(sqlite_catalog, add_noise(samples, 10, seed=0)))[0] == title
    shared = cut(music(1), (start + 4) % 20, 6)
    assert sorted(titles(found(sqlite_catalog, shared))) == ["a", "b"]


@pytest.mark.slow
def test_minute_65_of_a_long_recording(sqlite_catalog):
    passage = music(1)[::2]
    recording = np.zeros(66 * 60 * RATE // 2, np.float32)
    recording[: len(passage)] = music(2)[::2]
    recording[3900 * RATE // 2 :][: len(passage)] = passage
    sqlite_catalog.add(wav(recording, RATE // 2))
    (match,) = found(sqlite_catalog, cut(music(1), 5, 5))
    assert match.offset_seconds == pytest.approx(3905, abs=0.02)


@pytest.mark.parametrize("seconds", [MIN_SONG_SECONDS, 1])
def test_a_jingle_is_found_alone_and_amid_talk(sqlite_catalog, seconds):
    jingles = [cut(music(seed), 2, seconds + 0.001) for seed in range(3)]
    for seed, jingle in enumerate(jingles):
        sqlite_catalog.add(wav(jingle), title=str(seed))
    assert titles(found(sqlite_catalog, jingles[1])) == ["1"]
    (match,) = found(sqlite_catalog, np.concatenate([talk(1, 4), jingles[1], talk(2, 4)]))
    assert (match.song.title, match.offset_seconds) == ("1", pytest.approx(-4, abs=0.02))
