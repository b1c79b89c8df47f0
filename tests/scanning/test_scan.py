import csv
import io
import json
import socket

import numpy as np
import pytest

from benchmarks.degradations import change
from earmark import Catalog
from earmark.audio.demo import RATE
from earmark.audio.pool import DecoderPool
from earmark.matching import search
from earmark.models.scans import Scan
from earmark.scanning.formats import formatted
from earmark.settings import Settings
from tests.helpers.servers import assert_problem, serving, wait_for
from tests.helpers.sounds import cut, film, music, silence, talk, video, wav

CHORUS, JINGLE = music(4, 15), music(5, 3)
SONGS = {
    "one": music(1, 100),
    "two": music(2, 40),
    "verses": np.concatenate([music(6, 10), CHORUS, music(7, 10), CHORUS, music(8, 10)]),
    "loop": np.tile(music(9, 2), 30),
    "jingle": JINGLE,
}
ONE, TWO = SONGS["one"], SONGS["two"]


@pytest.fixture(scope="module")
def settings(tmp_path_factory):
    settings = Settings(data_dir=tmp_path_factory.mktemp("scan"))
    with Catalog(settings) as catalog:
        for title, samples in SONGS.items():
            catalog.add(wav(samples), title=title)
    return settings


def under_talk(samples, seconds):
    voice = talk(3, seconds)
    return samples / 3 + voice * samples.std() / voice.std()


def crossfade(first, second, seconds):
    fade = np.linspace(0, 1, len(silence(seconds)), dtype=np.float32)
    both = first[-len(fade) :] * fade[::-1] + second[: len(fade)] * fade
    return np.concatenate([first[: -len(fade)], both, second[len(fade) :]])


# The recording's parts, and its plays as (title, start, end, start in the song).
PROGRAMMES = {
    "songs between talk and unknown music": (
        lambda: [talk(1, 13), cut(ONE, 5, 20), music(50), cut(TWO, 10, 15), silence(9)],
        [("one", 13, 33, 5), ("two", 53, 68, 10)],
    ),
    "a long play": (lambda: [ONE], [("one", 0, 100, 0)]),
    "talk over the middle": (
        lambda: [cut(ONE, 0, 10), under_talk(cut(ONE, 10, 25), 25), cut(ONE, 35, 10), talk(1)],
        [("one", 0, 45, 0)],
    ),
    "a dropout": (
        lambda: [cut(ONE, 0, 15), silence(5), cut(ONE, 20, 15)],
        [("one", 0, 35, 0)],
    ),
    "a moment that fits an earlier place better": (
        lambda: [cut(ONE, 0, 33), cut(ONE, 5, 5), cut(ONE, 38, 20)],
        [("one", 0, 58, 0)],
    ),
    "a stream that skips": (lambda: [cut(ONE, 0, 15), cut(ONE, 18, 15)], [("one", 0, 30, 0)]),
    "a chorus that repeats": (lambda: [talk(1, 5), SONGS["verses"]], [("verses", 5, 65, 0)]),
    "from the second chorus": (
        lambda: [cut(SONGS["verses"], 35, 25), talk(1, 5)],
        [("verses", 0, 25, 35)],
    ),
    "a loop": (lambda: [talk(1, 5), SONGS["loop"], talk(2, 5)], [("loop", 5, 65, None)]),
    "a jingle three times": (
        lambda: [talk(1, 9), JINGLE, JINGLE, JINGLE, talk(2, 5)],
        [("jingle", 9, 12, 0), ("jingle", 12, 15, 0), ("jingle", 15, 18, 0)],
    ),
    "a song again later": (
        lambda: [cut(TWO, 0, 10), talk(1, 20), cut(TWO, 0, 10)],
        [("two", 0, 10, 0), ("two", 30, 40, 0)],
    ),
    "a crossfade": (
        lambda: [crossfade(cut(ONE, 0, 20), cut(TWO, 0, 20), 4)],
        [("one", 0, 20, 0), ("two", 16, 36, 0)],
    ),
    "played fast": (
        lambda: [talk(1, 7), change(cut(ONE, 10, 52), 1.04, 1.04), talk(2, 5)],
        [("one", 7, 57, 10)],
    ),
    "nothing stored": (lambda: [music(50), talk(1), silence(5)], []),
    "a moment": (lambda: [cut(ONE, 0, 0.05)], []),
}


@pytest.mark.parametrize("name", PROGRAMMES)
def test_one_play_is_one_segment(catalog, name):
    parts, plays = PROGRAMMES[name]
    segments = catalog.scan(wav(np.concatenate(parts()), subtype="FLOAT")).segments
    assert [segment.song.title for segment in segments] == [play[0] for play in plays]
    for segment, (_, start, end, song_start) in zip(segments, plays, strict=True):
        assert (segment.start_seconds, segment.end_seconds) == pytest.approx((start, end), abs=1)
        assert segment.tempo_ratio == pytest.approx(1.04 if name == "played fast" else 1, abs=0.003)
        if song_start is not None:
            assert segment.song_start_seconds == pytest.approx(song_start, abs=1)
            assert segment.song_end_seconds >= song_start + end - start - 1


def gliding(samples, first, last, seconds):
    speeds = np.interp(np.arange(seconds * RATE) / RATE, [8, seconds - 8], [first, last])
    return np.interp(np.cumsum(speeds), np.arange(len(samples)), samples).astype(np.float32)


@pytest.mark.parametrize(
    ("make", "tempo", "pitch"),
    [
        (lambda: change(ONE, 1.06, 1), 1.06, 1),
        (lambda: change(ONE, 1, 1.06), 1, 1.06),
        (lambda: change(ONE, 0.94, 1.05), 0.94, 1.05),
        (lambda: change(ONE, 1.3, 1.3), 1.3, 1.3),
        (lambda: change(ONE, 0.75, 1), 0.75, 1),
        (lambda: gliding(ONE, 1.14, 1, 40), 1.07, 1.07),
    ],
    ids=["key lock", "pitch", "both apart", "sped up", "slowed", "a glide"],
)
def test_a_changed_play_is_one_segment(catalog, make, tempo, pitch):
    recording = np.concatenate([talk(1, 5) / 4, cut(make(), 0, 40), talk(2, 5) / 4])
    (segment,) = catalog.scan(wav(recording)).segments
    assert (segment.start_seconds, segment.end_seconds) == pytest.approx((5, 45), abs=1)
    assert (segment.tempo_ratio, segment.pitch_ratio) == pytest.approx((tempo, pitch), abs=0.006)
    assert segment.song_end_seconds == pytest.approx(40 * tempo, abs=1)


def test_max_change_narrows_a_scan(catalog):
    recording = wav(change(cut(ONE, 0, 15), 1.2, 1.2))
    assert [len(catalog.scan(recording, max_change=x).segments) for x in (0.1, 0.2)] == [0, 1]


def test_music_far_under_speech_is_followed(catalog):
    voice = talk(3, 30) * np.repeat(np.arange(30) % 3 > 0, RATE)
    bed = cut(ONE, 10, 20) * 0.1 * voice.std() / ONE.std()
    (segment,) = catalog.scan(wav(voice + np.r_[silence(5), bed, silence(5)])).segments
    assert (segment.start_seconds, segment.end_seconds) == pytest.approx((5, 25), abs=2)


def test_audio_around_a_doubtful_find_confirms_it(catalog, monkeypatch):
    voice = talk(3, 40) * np.repeat(np.arange(40) % 3 > 0, RATE)
    monkeypatch.setattr(search, "confidence", lambda *_, any_speed, **__: 0 if any_speed else 0.9)
    bed = cut(ONE, 10, 40) * 0.1 * voice.std() / ONE.std()
    monkeypatch.setattr(search, "SEARCH", search.SEARCH._replace(max_songs=1))
    assert catalog.scan(wav(voice), max_change=0).segments == []
    (segment,) = catalog.scan(wav(voice + bed), max_change=0).segments
    assert (segment.song.title, segment.confidence > 0.9999) == ("one", True)


@pytest.mark.parametrize(
    ("parts", "count"),
    [
        (lambda: [cut(SONGS["loop"], 21, 15)], 1),
        (lambda: [cut(SONGS["loop"], 1, 45)], 1),
        (lambda: [cut(ONE, 0, 2.5), cut(ONE, 17.5, 2.5)], 2),
    ],
    ids=["some of a loop", "most of a loop", "two excerpts"],
)
def test_a_segment_is_as_long_in_the_song_as_in_the_recording(catalog, parts, count):
    segments = catalog.scan(wav(np.concatenate([talk(1, 5) / 4, *parts()]))).segments
    assert len(segments) == count
    for x in segments:
        in_song = x.song_end_seconds - x.song_start_seconds
        assert in_song == pytest.approx(x.end_seconds - x.start_seconds, abs=0.5)


@pytest.mark.parametrize("format", ["matroska", "mp4", "mpegts"])
def test_times_in_a_video_are_the_players(catalog, format):
    data = film([cut(TWO, 0, 6)], format, delay=4)
    scan = catalog.scan(data)
    (segment,) = scan.segments
    assert (segment.start_seconds, segment.end_seconds) == pytest.approx((4, 10), abs=0.4)
    assert scan.warnings == []
    assert catalog.identify(data).match.offset_seconds == pytest.approx(-4, abs=0.1)


def test_a_file_with_two_sound_tracks(settings, sqlite_catalog):
    data = film([cut(ONE, 0, 6), cut(TWO, 0, 6)], "matroska")
    with serving(settings) as client:
        usual = client.post("/v1/identify", content=data).json()
        second = client.post("/v1/scan?audio_track=2", content=data).json()
        for route, body in (("scan", data), ("songs", data), ("analyze", wav(JINGLE))):
            reply = client.post(f"/v1/{route}?audio_track=3", content=body)
            assert_problem(reply, 422, "invalid_input", "audio_track: Must be at most")
    assert usual["match"]["song"]["title"] == "one"
    assert "2 sound tracks, and track 1 was read" in usual["warnings"][0]
    assert ([x["song"]["title"] for x in second["segments"]], second["warnings"]) == (["two"], [])
    songs = [sqlite_catalog.add(data, audio_track=track) for track in (1, 2, 2)]
    assert [song.id for song in songs] == [1, 2, 2]
    match, _ = sqlite_catalog.listen([data], audio_track=2)
    assert match.match.song == songs[1]


def test_a_video_is_scanned(catalog):
    (segment,) = catalog.scan(video(cut(TWO, 0, 10))).segments
    assert segment.song.title == "two"


def test_other_formats_keep_text_as_text(catalog):
    (segment,) = catalog.scan(wav(JINGLE)).segments
    text = {"title": "=1+1", "artist": ' @x,"y"\n\tz', "album": "a;-2", "external_id": "Plain 曲"}
    segment = segment.model_copy(update={"song": segment.song.model_copy(update=text)})
    scan = Scan(segments=[segment], duration_seconds=segment.end_seconds, warnings=[])
    (row,) = csv.DictReader(io.StringIO(formatted(scan, "csv", None)))
    assert [row[name] for name in text] == ["'=1+1", '\' @x,"y"\n\tz', "a;'-2", "Plain 曲"]
    assert float(row["end_seconds"]) == segment.end_seconds
    labels = formatted(scan, "audacity", None)
    assert labels == f'0.000\t{segment.end_seconds:.3f}\t@x,"y" z - =1+1\n'


def test_scanning_over_http(settings):
    recording, ndjson = wav(np.concatenate([TWO, talk(1, 40)])), {"accept": "application/x-ndjson"}
    with serving(settings) as client:
        whole = client.post("/v1/scan", files={"file": recording}).json()
        lines = client.post("/v1/scan", content=recording, headers=ndjson).text.splitlines()
        table = client.post("/v1/scan?format=csv", content=recording).text
        assert client.post("/v1/scan", content=b"text", headers=ndjson).status_code == 415
    *events, done = map(json.loads, lines)
    fractions = [event["fraction"] for event in events if event["event"] == "progress"]
    assert done == whole | {"event": "done", "texts": {}}
    assert [event["segment"] for event in events[:-1] if "segment" in event] == whole["segments"]
    assert fractions == sorted(fractions)
    assert fractions[0] < 0.2 < 0.9 < fractions[-1]
    assert (len(whole["segments"]), len(table.splitlines())) == (1, 2)


@pytest.mark.parametrize("accept", ["application/json", "application/x-ndjson"])
def test_the_work_stops_when_the_client_goes_away(settings, monkeypatch, accept):
    started, finished = [], []
    take, give_back = DecoderPool._take, DecoderPool._give_back
    body = wav(np.tile(music(50), 60))
    head = f"POST /v1/scan HTTP/1.1\r\nHost: localhost\r\nAccept: {accept}\r\n"
    with serving(settings) as client:
        monkeypatch.setattr(DecoderPool, "_take", lambda pool: started.append(1) or take(pool))
        monkeypatch.setattr(
            DecoderPool, "_give_back", lambda *args: finished.append(args[2]) or give_back(*args)
        )
        with socket.create_connection(("127.0.0.1", client.base_url.port)) as connection:
            connection.sendall(f"{head}Content-Length: {len(body)}\r\n\r\n".encode() + body)
            wait_for(lambda: started)
        assert wait_for(lambda: finished) == [False]
