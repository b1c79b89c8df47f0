import json
import time

import pytest

from earmark import Client
from earmark.errors import RepeatNotFoundError
from earmark.models.plays import moment_at
from earmark.radio.repeats.search import StreamSearch
from tests.helpers.commands import run_command
from tests.helpers.kept import keep_aired, lag_of, search_for_repeats
from tests.helpers.logs import URL
from tests.helpers.series import episode, item, played
from tests.helpers.servers import environment, monitoring, serving, wait_for
from tests.helpers.sounds import cut, silence, wav

START = 3600 * (int(time.time()) // 3600 - 6) - 9


def air(catalog, stream_id, minute, *parts, seed=None):
    """Between talk, and searched."""
    audio, _ = episode(seed or 1000 * stream_id + round(minute), 5, *parts, 5)
    keep_aired(catalog, stream_id, START + 60 * minute, audio)
    search_for_repeats(catalog)


def listed(catalog, **filters):
    """By id: the length, and each airing's stream and second."""
    return {
        repeat.id: (
            round(repeat.duration_seconds),
            [(x.stream_id, round(x.started_at.timestamp() - START)) for x in repeat.occurrences],
        )
        for repeat in catalog.repeats.list(**filters).items
    }


def with_streams(catalog):
    for _ in range(2):
        catalog.streams.add(URL, paused=True, keep_days=1)
    return catalog


def test_ids_stay_as_airings_are_added_and_a_break_comes_apart(catalog):
    air(with_streams(catalog), 1, 0, "bank", "intro")
    assert listed(catalog) == {}
    air(catalog, 2, 70, "bank", "intro")
    assert listed(catalog) == {1: (14, [(1, 5), (2, 4205)])}
    air(catalog, 1, 130, "intro")
    assert list(listed(catalog).items()) == [
        (2, (6, [(1, 13), (2, 4213), (1, 7805)])),
        (1, (8, [(1, 5), (2, 4205)])),
    ]
    assert listed(catalog, stream_id=1, start=moment_at(START + 10)) == {
        2: (6, [(1, 13), (1, 7805)])
    }
    first = catalog.repeats.list(limit=1)
    assert list(listed(catalog, cursor=first.next_cursor)) == [1]
    assert lag_of(catalog.repeats.audio(1), item("bank")) == pytest.approx((0, 1), abs=0.5)
    other = catalog.in_collection(catalog.collections.add("other").name)
    assert listed(other) == {}
    catalog.streams.remove(2)
    assert list(listed(catalog)) == [2]


def test_one_programme_on_two_stations_is_no_repeat(sqlite_catalog):
    catalog = with_streams(sqlite_catalog)
    for stream_id, minute in (1, 0), (2, 0.1):
        air(catalog, stream_id, minute, "bank", 9, seed=7)
    assert listed(catalog) == {}
    air(catalog, 1, 100, "bank")
    assert listed(catalog) == {1: (8, [(1, 5), (2, 11), (1, 6005)])}
    catalog.streams.add(URL, paused=True, keep_days=1)
    for stream_id, minute in (3, 125), (1, 140), (2, 140.1):
        air(catalog, stream_id, minute, "intro")
    assert len(listed(catalog)) == 2
    catalog.streams.remove(3)
    assert list(listed(catalog)) == [1]


@pytest.mark.slow
def test_a_live_programme_that_pauses_at_a_pieces_end_is_no_repeat(sqlite_catalog):
    catalog, now = with_streams(sqlite_catalog), round(time.time()) - 100
    audio, _ = episode(3, 17.5, silence(2.5), 70)
    search = StreamSearch(catalog._runtime, 0, lambda _: None)
    for first in range(0, 120, 20):
        for stream_id, delay in (1, 0), (2, 20):
            if first >= delay and len(piece := cut(audio, first - delay, 20)):
                keep_aired(catalog, stream_id, now + first, piece)
        while search.run():
            pass
    assert listed(catalog) == {}


def test_what_is_dismissed_during_a_search_stays_so(sqlite_catalog):
    def dismiss(_):
        for repeat_id in listed(catalog):
            catalog.repeats.dismiss(repeat_id)

    catalog = with_streams(sqlite_catalog)
    for minute in 0, 70:
        air(catalog, 1, minute, "bank")
    keep_aired(catalog, 2, START + 9000, episode(5, 5, "bank", 5)[0])
    search = StreamSearch(catalog._runtime, 0, dismiss)
    while search.run():
        pass
    assert listed(catalog) == {}


@pytest.mark.slow
def test_a_song_that_was_split_by_a_fade_becomes_whole(sqlite_catalog):
    catalog, song = with_streams(sqlite_catalog), played(60, 100)
    for number, seconds in enumerate([100, 70, 100, 70, 100, 100, 100]):
        air(catalog, 1 + number % 2, 10 + 30 * number, cut(song, 0, seconds))
    assert [(length, len(x)) for length, x in listed(catalog).values()] == [(100, 7)]


@pytest.mark.slow
def test_naming_logs_the_past_and_dismissing_outlasts_the_audio(catalog, settings):
    for minute in 0, 70:
        air(with_streams(catalog), 1, minute, "bank", 4 + minute / 10, "sting")
    ids = {length: repeat_id for repeat_id, (length, _) in listed(catalog).items()}
    with serving(settings) as http, Client(str(http.base_url)) as client:
        assert listed(client) == listed(catalog)
        assert lag_of(client.repeats.audio(ids[3]), item("sting"))[1] > 0.5
        song = client.repeats.name(ids[8], title="Bank", metadata={"client": 7})
        client.repeats.dismiss(ids[3])
        for gone in client.repeats.audio, client.repeats.dismiss, client.repeats.name:
            with pytest.raises(RepeatNotFoundError):
                gone(ids[3])
    with monitoring(catalog):
        wait_for(lambda: not catalog.streams.get(1).songs_to_look_back)
    assert [(x.song, x.exact) for x in catalog.airplay.plays().items] == 2 * [(song, True)]
    catalog.streams.remove(1)
    for minute in 70, 130:
        air(catalog, 2, minute, "sting", "intro", 5, "bank")
    assert list(listed(catalog).values()) == [(pytest.approx(6, abs=1), [(2, 4208), (2, 7808)])]


def test_a_stored_song_is_not_listed_but_another_voice_over_its_music_is(sqlite_catalog, tmp_path):
    catalog = with_streams(sqlite_catalog)
    for minute in 0, 70:
        air(catalog, 1, minute, "sofas", 4 + minute / 10, "tyres")
    assert len(listed(catalog)) == 2
    catalog.add(wav(item("sofas")))
    with monitoring(catalog):
        wait_for(lambda: not catalog.streams.get(1).songs_to_look_back)
    audio, _ = episode(1130, 5, "sofas", 5, "tyres", 5)
    catalog.scan(wav(audio), stream_id=1, started_at=moment_at(START + 7800), max_change=0)
    air(catalog, 1, 130, "sofas", 5, "tyres")
    ((repeat_id, (_, airings)),) = listed(catalog).items()
    assert airings == [(1, 17), (1, 4224), (1, 7818)]

    def command(*arguments, status=0):
        env = environment(catalog._runtime.settings)
        return run_command(["repeats", "--streams", *arguments], tmp_path, env, status=status)[0]

    assert command().splitlines()[1].split()[2] == "3"
    assert json.loads(command("--json", "--save", "clips"))["items"][0]["id"] == repeat_id
    assert lag_of(tmp_path / f"clips/repeat-{repeat_id}.wav", item("tyres"))[1] > 0.5
    assert "Tyres (song 2)" in command("--name", repeat_id, "--title", "Tyres")
    command(status=1)


def test_an_airing_at_the_end_of_live_audio_waits_for_its_end(sqlite_catalog):
    catalog, now = with_streams(sqlite_catalog), round(time.time()) - 60
    air(catalog, 1, 0, "bank")
    audio, _ = episode(9, 5, "bank", 7)
    search = StreamSearch(catalog._runtime, 0, lambda _: None)
    for first, lengths in (0, []), (10, [8]):
        keep_aired(catalog, 2, now + first, cut(audio, first, 10))
        while search.run():
            pass
        assert [length for length, _ in listed(catalog).values()] == lengths
    assert not StreamSearch(catalog._runtime, 0, lambda _: None).run()
