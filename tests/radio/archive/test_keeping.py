"""Kept audio: hearing it, and letting it go."""

import os
import time

import pytest
import soundfile

from earmark import Client
from earmark.audio.demo import add_noise
from earmark.errors import AudioNotKeptError, InvalidInputError
from earmark.models.plays import moment_at
from earmark.radio.archive.expiry import sweep
from earmark.radio.archive.hour_indexes import HourIndexes
from tests.helpers.commands import run_command
from tests.helpers.kept import ADVERT, aired, files_of, keep_aired, lag_of
from tests.helpers.logs import URL
from tests.helpers.servers import (
    ADMIN_KEY,
    assert_problem,
    bearer,
    environment,
    new_key,
    serving,
    wait_for,
)
from tests.helpers.sounds import cut, music


def test_a_play_and_a_period_are_heard_and_gaps_stay_gaps(catalog):
    start = aired(catalog)
    keep_aired(catalog, 1, start + 25, music(2, 5))
    (play,) = catalog.airplay.plays().items
    assert play.has_audio
    for margin in 0, 3:
        heard = lag_of(catalog.airplay.audio(play.id, margin_seconds=margin), ADVERT)
        assert heard == pytest.approx((margin, 1), abs=0.15)
    period = catalog.streams.audio(1, moment_at(start + 18), moment_at(start + 32))
    samples, rate = soundfile.read(period)
    assert "".join(".#"[int(x.any())] for x in samples.reshape(14, rate)) == "##.....#####.."
    with pytest.raises(AudioNotKeptError):
        catalog.streams.audio(1, moment_at(start - 60), moment_at(start))
    with pytest.raises(InvalidInputError, match="4 hours"):
        catalog.streams.audio(1, moment_at(start), moment_at(start + 15_000))


def test_ranges_keys_the_client_and_the_command(sqlite_catalog, sqlite_settings, tmp_path):
    aired(sqlite_catalog)
    whole, route = sqlite_catalog.airplay.audio(1).read(), "/v1/plays/1/audio"
    run_command(["audio", "1", "-o", "play.wav"], tmp_path, environment(sqlite_settings))
    assert (tmp_path / "play.wav").read_bytes() == whole
    with (
        serving(sqlite_settings, api_keys=ADMIN_KEY) as http,
        Client(str(http.base_url), ADMIN_KEY) as client,
    ):
        assert client.airplay.audio(1).read() == whole
        http.headers.update(bearer(ADMIN_KEY))
        for wanted, status, part in (
            ("0-", 206, whole),
            ("41-130000", 206, whole[41:130001]),
            ("-7", 206, whole[-7:]),
            ("1-2,5-6", 200, whole),
        ):
            reply = http.get(route, headers={"Range": f"bytes={wanted}"})
            assert (reply.status_code, reply.content == part) == (status, True)
        beyond = http.get(route, headers={"Range": "bytes=99999999-"})
        assert (beyond.status_code, beyond.headers["content-range"]) == (
            416,
            f"bytes */{len(whole)}",
        )
        assert_problem(
            http.get(route, headers=new_key(http, "theirs")["headers"]), 404, "play_not_found"
        )


def test_a_stray_file_among_the_hours_indexes_stops_no_deleting(sqlite_catalog, sqlite_settings):
    start = aired(sqlite_catalog, hours_ago=5)
    keep_aired(sqlite_catalog, 1, start + 4 * 3600, music(2, 5))
    HourIndexes(sqlite_catalog._runtime).of_hour((0, 1), start // 3600)
    (index,) = sqlite_settings.data_dir.rglob("*.index")
    (stray := index.with_name("499000 copy.index")).touch()
    sqlite_catalog.streams.update(1, keep_days=2 / 24)
    assert len(files_of(sqlite_catalog)) == 2
    assert list(sqlite_settings.data_dir.rglob("*.index")) == [stray]


def test_an_hours_index_with_zeroed_postings_is_built_again(sqlite_catalog, sqlite_settings):
    hour, indexes = aired(sqlite_catalog) // 3600, HourIndexes(sqlite_catalog._runtime)
    postings = indexes.of_hour((0, 1), hour).segment.postings
    (path,) = sqlite_settings.data_dir.rglob("*.index")
    whole = path.read_bytes()
    path.write_bytes(bytes(postings.nbytes) + whole[postings.nbytes :])
    assert indexes.of_hour((0, 1), hour).segment.postings.tolist() == postings.tolist()
    assert path.read_bytes() == whole


def test_audio_goes_with_its_days_its_stream_and_its_collection(catalog):
    start = aired(catalog)
    keep_aired(catalog, 1, start + 7200, music(2, 5))
    HourIndexes(catalog._runtime).of_hour((0, 1), start // 3600)
    catalog.streams.update(1, keep_days=2 / 24)
    assert (len(files_of(catalog)), catalog.airplay.plays().items[0].has_audio) == (2, False)
    catalog.streams.remove(1)
    assert files_of(catalog) == {}
    assert list((catalog._runtime.settings.data_dir / "kept-index").glob("*/*")) == []

    catalog.collections.add("theirs")
    aired(theirs := catalog.in_collection("theirs"))
    sweep(catalog._runtime)
    assert len(files_of(theirs)) == 4
    catalog.collections.remove("theirs")
    assert files_of(theirs) == {}
    with pytest.raises(InvalidInputError, match="EARMARK_MAX_KEEP_DAYS"):
        catalog.streams.add(URL, keep_days=91)


@pytest.mark.slow
def test_a_server_deletes_old_audio_with_no_monitor(sqlite_catalog, sqlite_settings, fast_clock):
    aired(sqlite_catalog, hours_ago=25)
    with pytest.raises(AudioNotKeptError):
        sqlite_catalog.airplay.audio(1)
    assert files_of(sqlite_catalog)
    with serving(sqlite_settings):
        wait_for(lambda: not files_of(sqlite_catalog))


def test_check_finds_lost_and_stray_pieces(sqlite_catalog, sqlite_settings):
    aired(sqlite_catalog)
    first, second = sorted(sqlite_settings.data_dir.glob("audio/*/0/1/*.opus"))
    first.rename(stray := first.with_name("1.opus"))
    os.utime(stray, (0, 0))
    assert lag_of(sqlite_catalog.airplay.audio(1), cut(ADVERT, 4, 4))[0] == pytest.approx(
        4, abs=0.15
    )
    second.with_suffix(".hashes").unlink()
    lost, unhashed, strays = sqlite_catalog.check().faults
    assert ("lost kept pieces: 1" in lost, "stray files: 1" in strays) == (True, True)
    assert sqlite_catalog.check(repair=True).repaired == [lost, unhashed, strays]
    assert (sqlite_catalog.check().faults, stray.exists(), second.exists()) == ([], False, True)


def test_an_hour_takes_under_15_mb(sqlite_catalog, sqlite_settings):
    hour = int(time.time() // 3600) - 2
    sqlite_catalog.streams.add(URL, keep_days=1)
    keep_aired(sqlite_catalog, 1, 3600 * hour, add_noise(music(1, 40), 0, seed=1) / 2, 40)
    audio = sum(file.size for file in files_of(sqlite_catalog).values())
    assert 5e6 < 90 * audio < 12.5e6
