"""Real monitors, on stations that air in real time."""

import json
import subprocess
import time
from collections import Counter
from contextlib import ExitStack

import numpy as np
import psutil
import pytest
from standardwebhooks import Webhook

from benchmarks.stations import Station, Transmitter, as_stream
from earmark import Catalog
from earmark.radio.log.writer import LogWriter
from earmark.radio.monitor import watcher
from earmark.settings import Settings
from earmark.store.streams import StreamStore
from earmark.support import clock
from tests.helpers.servers import (
    EARMARK,
    environment,
    free_port,
    monitoring,
    server_process,
    serving,
    stopping,
    wait_for,
)
from tests.helpers.sites import reply
from tests.helpers.sounds import music, silence, wav


@pytest.fixture
def transmitter():
    with Transmitter() as transmitter:
        yield transmitter


def states(catalog):
    return [stream.state for stream in catalog.streams.list().items]


@pytest.mark.slow
def test_each_airing_is_logged_once_through_a_drop_a_kill_and_a_takeover(
    new_postgres_url, transmitter, site, tmp_path
):
    def start_monitor():
        process = subprocess.Popen([*EARMARK, "monitor"], env=environment(settings), stderr=log)
        return stack.enter_context(stopping(process))

    settings = Settings(data_dir=tmp_path, database_url=new_postgres_url())
    site.pages["/"] = reply()
    with Catalog(settings) as catalog, ExitStack() as stack:
        advert, song = catalog.add(wav(music(1, 8))), catalog.add(wav(music(2, 45)))
        log = stack.enter_context((tmp_path / "log").open("wb"))
        catalog.webhooks.add(site.url, ["play.ended"])
        # Dead air until the test has begun it, however slow the machine is.
        dead_air, began = as_stream(silence(300)), time.time()
        stations = [Station(dead_air, began, burst) for burst in (0, 6)]
        for station in stations:
            catalog.streams.add(transmitter.air(station) + "?token=secret")
        doomed = start_monitor()
        wait_for(lambda: set(states(catalog)) <= {"live", "silent"})
        start = time.time() + 8
        lead_in = silence(start - began)
        programme = as_stream(np.concatenate([lead_in, music(1, 8), music(2, 45), music(9, 40)]))
        for station in stations:
            station.programme, station.away = programme, [(start + 14, start + 14.5)]

        playing = wait_for(
            lambda: [x.now_playing for x in catalog.streams.list().items if x.now_playing]
        )
        assert playing[0].song == advert
        wait_for(
            lambda: (
                time.time() > start + 24
                and all(x.now_playing for x in catalog.streams.list().items)
            )
        )
        doomed.kill()
        start_monitor()
        wait_for(lambda: len(site.requests) >= 4 and time.time() > start + 60)
        for stream_id in 1, 2:
            plays = catalog.airplay.plays(stream_id=stream_id).items
            assert [play.song for play in plays] == [advert, song]
            times = [
                x.timestamp() - start for play in plays for x in (play.started_at, play.ended_at)
            ]
            assert times == pytest.approx([0, 8, 8, 53], abs=2)
            outages = catalog.airplay.outages(stream_id=stream_id, start=plays[1].started_at).items
            assert "unwatched" in {outage.kind for outage in outages}
            assert 0.4 < plays[1].coverage < 0.95
        told = {json.loads(request.body)["data"]["id"] for request in site.requests}
        assert told == {play.id for play in catalog.airplay.plays().items}
    assert "secret" not in (tmp_path / "log").read_text()


@pytest.mark.slow
def test_each_airing_is_logged_once_through_a_drop(catalog, transmitter, fast_clock):
    advert, song = catalog.add(wav(music(1, 8))), catalog.add(wav(music(2, 20)))
    programme = as_stream(np.concatenate([music(8, 10), music(1, 8), music(2, 20), music(9, 60)]))
    catalog.ready()
    start = clock.now() + 10
    station = Station(programme, start - 10, away=[(start + 14, start + 14.5)])
    catalog.streams.add(transmitter.air(station))
    with monitoring(catalog):
        wait_for(lambda: len(catalog.airplay.plays().items) >= 2)
    plays = catalog.airplay.plays().items
    assert [(play.song, play.whole) for play in plays] == [(advert, True), (song, True)]
    times = [x.timestamp() - start for play in plays for x in (play.started_at, play.ended_at)]
    assert times == pytest.approx([0, 8, 8, 28], abs=2)


@pytest.mark.slow
def test_states_and_outages_follow_the_streams_and_monitors_share_them(
    sqlite_catalog, transmitter, fast_clock
):
    def reasons(stream_id):
        return [outage.detail for outage in catalog.airplay.outages(stream_id=stream_id).items]

    catalog, now = sqlite_catalog, clock.now()
    sound, quiet = as_stream(np.tile(music(1), 10)), as_stream(silence(200))
    away = Station(sound, now, away=[(0, np.inf)])
    for station in Station(sound, now), Station(quiet, now - 20, 20), away, Station(sound, now):
        catalog.streams.add(transmitter.air(station))
    with monitoring(catalog):
        wait_for(lambda: states(catalog) == ["live", "silent", "down", "live"])
        assert "404" in catalog.streams.get(3).last_error
        with monitoring(catalog):
            holders = catalog._runtime.database, 0
            wait_for(
                lambda: (
                    sorted(Counter(x.monitor for x in StreamStore(*holders).all()).values())
                    == [2, 2]
                )
            )
        catalog.streams.update(4, paused=True)
        away.away.clear()
        wait_for(lambda: states(catalog) == ["live", "silent", "live", "paused"])
        wait_for(lambda: reasons(4)[-1:] == ["The stream was paused."])
        by_stream = catalog.airplay.report(by="stream").items
        assert by_stream[1].outages.silent_seconds > 0
        assert by_stream[2].outages.down_seconds > 0
        assert by_stream[0].outages.silent_seconds == 0
    assert states(catalog) == ["waiting", "waiting", "waiting", "paused"]


@pytest.mark.slow
def test_a_monitor_that_cannot_keep_up_says_so(
    sqlite_settings, transmitter, fast_clock, monkeypatch
):
    monkeypatch.setattr(watcher, "MAX_LAG_SECONDS", 1.5)
    monkeypatch.setattr("earmark.catalog.streams._BEHIND_SECONDS", 0.5)
    monkeypatch.setattr(
        "earmark.scanning.windows.find", lambda *_: time.sleep(clock.real(3)) or ([], [])
    )
    with (
        Catalog(sqlite_settings) as catalog,
        serving(sqlite_settings) as client,
        monitoring(catalog),
    ):
        catalog.streams.add(transmitter.air(Station(as_stream(np.tile(music(1), 10)), clock.now())))
        wait_for(lambda: "cannot keep up" in str(catalog.streams.get(1).detail))
        wait_for(
            lambda: any("could not keep up" in x.detail for x in catalog.airplay.outages().items)
        )
        metrics = dict(
            line.split() for line in client.get("/metrics").text.splitlines() if line[0] != "#"
        )
    assert metrics["earmark_monitors"] == "1.0"
    assert float(metrics["earmark_monitor_skipped_seconds"]) > 0


@pytest.mark.slow
def test_webhooks_verify_and_outlast_failures_and_restarts(catalog, site, monkeypatch):
    def answers(*statuses):
        left = list(statuses)
        return lambda _: [reply(status=left.pop(0) if left else 200, Location="/good")]

    def requests_to(path):
        return [request for request in site.requests if request.path == path]

    def webhooks():
        return catalog.webhooks.list().items

    monkeypatch.setattr("earmark.outbound.webhooks.FIRST_WAIT_SECONDS", 0.3)
    site.pages |= {"/good": answers(), "/flaky": answers(500, 302), "/gone": answers(410)}
    site.pages["/stuck"] = lambda _: [bytes(site.closed.wait(60))]
    urls = [
        *(site.url + path for path in ("/stuck", "/good", "/flaky", "/gone")),
        f"http://127.0.0.1:{free_port()}",
    ]
    secrets = [catalog.webhooks.add(url).secret for url in urls]
    stream = catalog.streams.add("https://me:secret@radio.example", name="曲", paused=True)
    LogWriter(catalog._runtime.database, 0, stream.id).set_state("down", "Gone.")
    with monitoring(catalog):
        # A delivery that the stop cut short would rightly be made again.
        wait_for(lambda: webhooks()[2].last_error and not webhooks()[1].pending)
    with monitoring(catalog):
        wait_for(lambda: [x.pending for x in webhooks()] == [1, 0, 0, 0, 1])
        _, _, flaky, gone, dead = webhooks()
    assert (flaky.failures, gone.disabled) == (0, True)
    assert dead.failures > 0
    assert "refused" in dead.last_error
    assert (len(requests_to("/good")), len(requests_to("/flaky"))) == (1, 3)
    assert len({request.headers["webhook-id"] for request in requests_to("/flaky")}) == 1
    for request in requests_to("/flaky"):
        message = Webhook(secrets[2]).verify(request.body, request.headers)
        assert (message["type"], message["data"]["name"]) == ("stream.down", "曲")
        assert b"secret" not in request.body


@pytest.mark.slow
def test_refused_messages_delay_no_other_and_retry_after_is_obeyed(
    sqlite_catalog, site, fast_clock
):
    def picky(request):
        arrivals[request.path].append(clock.now())
        return [reply(status=200 if b"Good" in request.body else 400)]

    def busy(request):
        arrivals[request.path].append(clock.now())
        return [reply(status=200 if arrivals["/busy"][1:] else 429, **{"Retry-After": 12})]

    catalog, arrivals = sqlite_catalog, {"/picky": [], "/busy": []}
    site.pages |= {"/picky": picky, "/busy": busy}
    for path in site.pages:
        catalog.webhooks.add(site.url + path)
    for name in *"abcdefghijklmnopqrst", "Good":
        stream = catalog.streams.add("https://radio.example", name=name, paused=True)
        LogWriter(catalog._runtime.database, 0, stream.id).set_state("down", "Gone.")
    with monitoring(catalog):
        wait_for(lambda: [x.pending for x in catalog.webhooks.list().items] == [20, 0])
    bodies = [x.body for x in site.requests if x.path == "/picky"]
    assert b"Good" in b"".join(bodies[:21])
    assert arrivals["/busy"][1] - arrivals["/busy"][0] >= 12


@pytest.mark.slow
def test_many_streams_get_a_second_process(sqlite_catalog, sqlite_settings):
    def shares():
        streams = StreamStore(sqlite_catalog._runtime.database, 0).all()
        return sorted(Counter(x.monitor for x in streams if x.is_leased).values())

    for _ in range(22):
        sqlite_catalog.streams.add(f"http://127.0.0.1:{free_port()}")
    env = environment(sqlite_settings, cores=2, allowed_networks="127.0.0.1/32")
    process = subprocess.Popen([*EARMARK, "monitor"], env=env, stderr=subprocess.DEVNULL)
    with stopping(process):
        wait_for(lambda: shares() == [11, 11])
        (helper,) = psutil.Process(process.pid).children()
        process.kill()
        wait_for(lambda: not helper.is_running() or helper.status() == "zombie")


@pytest.mark.slow
def test_a_servers_monitor_comes_back_and_ends_with_it(sqlite_settings):
    def monitors():
        return [
            x
            for x in psutil.Process(process.pid).children()
            if x.status() != "zombie" and "monitor" in x.cmdline()
        ]

    with server_process(sqlite_settings, "--monitor") as (process, client):
        wait_for(lambda: "earmark_monitors 1.0" in client.get("/metrics").text)
        for loop, count in {"old-audio": 2, "key-usage": 1, "streams": 1, "repeats": 1}.items():
            line = f'earmark_loops_running{{loop="{loop}"}} {count}.0'
            wait_for(lambda line=line: line in client.get("/metrics").text)
        (first,) = monitors()
        first.kill()
        (second,) = wait_for(lambda: [x for x in monitors() if x != first])
        process.kill()
        wait_for(lambda: not second.is_running() or second.status() == "zombie")
