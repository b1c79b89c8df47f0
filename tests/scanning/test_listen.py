import json
import queue
import signal
import subprocess
import sys
import threading
import tracemalloc

import numpy as np
import psutil
import pytest
from typer.testing import CliRunner
from websockets.sync.client import connect

from earmark import Catalog
from earmark.api.backlog import Backlog
from earmark.audio.demo import RATE, add_noise
from earmark.cli import app
from earmark.errors import InvalidInputError, StorageUnavailableError
from earmark.outbound import fetching
from earmark.radio.sources import station
from earmark.radio.sources.listening import listen_to
from earmark.settings import Settings
from tests.helpers.servers import environment, serving, stopping, wait_for
from tests.helpers.sites import ENDLESS_HEADER, reply, website
from tests.helpers.sounds import cut, encode, mp3, music, silence, talk, wav

PROGRAMME = np.concatenate([talk(1, 6) / 4, cut(music(1), 5, 8), talk(2, 8) / 4])
# Tests that a shell runs in the background would hand on a SIGINT that is ignored.
INTERRUPTIBLE_EARMARK = """
import atexit, signal, sys, earmark.cli
atexit.register(print, "The last word.", file=sys.stderr)
signal.signal(signal.SIGINT, signal.default_int_handler)
earmark.cli.main()
"""
RAW = f"?format=f32le&rate={RATE}"
FRAGMENTS = {"movflags": "empty_moov+default_base_moof", "frag_duration": "250000"}
STREAMS = {
    "f32le": (RAW, PROGRAMME.tobytes),
    "s16le": (
        f"?format=s16le&rate={RATE}&channels=2",
        lambda: (np.repeat(PROGRAMME, 2) * 20000).astype("<i2").tobytes(),
    ),
    "webm": ("", lambda: encode(PROGRAMME, "webm", "libopus", 48000, options={"live": "1"})),
    "ogg": ("", lambda: encode(PROGRAMME, "ogg", "libopus", 48000)),
    "mp4": ("", lambda: encode(PROGRAMME, "mp4", "aac", options=FRAGMENTS)),
    "mp3": ("", lambda: mp3(PROGRAMME)),
    "wav": ("", lambda: wav(PROGRAMME)),
}


@pytest.fixture(scope="module")
def settings(tmp_path_factory):
    settings = Settings(data_dir=tmp_path_factory.mktemp("listen"))
    with Catalog(settings) as catalog:
        for seed in (1, 2):
            catalog.add(wav(music(seed)), title=str(seed))
    return settings


@pytest.fixture(scope="module")
def open_socket(settings):
    with serving(settings) as client:
        url = f"ws://127.0.0.1:{client.base_url.port}/v1/listen"
        yield lambda query="": connect(url + query, proxy=None)


def send(socket, data):
    for start in range(0, len(data), 3001):
        socket.send(data[start : start + 3001])


@pytest.mark.parametrize("name", STREAMS)
def test_events_come_while_the_stream_is_still_open(open_socket, name):
    query, make = STREAMS[name]
    data = make()
    with open_socket(query) as socket:
        send(socket, data[: len(data) // 2])
        match = json.loads(socket.recv(30))
        send(socket, data[len(data) // 2 :])
        end = json.loads(socket.recv(30))
        socket.send("end")
        assert list(socket) == []
    assert (match["event"], match["match"]["song"]["title"], end["event"]) == ("match", "1", "end")
    assert match["seconds"] < 6 + 2
    assert match["match"]["offset_seconds"] == pytest.approx(5 - 6, abs=0.1)
    segment = end["segment"]
    assert (segment["start_seconds"], segment["end_seconds"]) == pytest.approx((6, 14), abs=0.7)


@pytest.mark.parametrize("name", ["raw", "webm"])
def test_two_seconds_of_clean_audio_are_enough(open_socket, name):
    samples = cut(music(2), 3, 2)
    live = {"live": "1", "cluster_time_limit": "100"}
    with open_socket(RAW if name == "raw" else "") as socket:
        send(
            socket,
            samples.tobytes()
            if name == "raw"
            else encode(samples, "webm", "libopus", 48000, options=live),
        )
        assert json.loads(socket.recv(30))["match"]["song"]["title"] == "2"
        socket.send("end")
        assert [json.loads(message)["event"] for message in socket] == ["end"]


@pytest.mark.parametrize(
    ("query", "message", "code"),
    [
        ("?format=s16le", None, "invalid_input"),
        ("?format=s16le&rate=1", None, "unreadable_audio"),
        (RAW, "hello", "invalid_input"),
        ("", b"not audio\n" * 500, "unreadable_audio"),
    ],
    ids=["no rate", "bad rate", "text", "not audio"],
)
def test_a_bad_stream_gets_an_error_event(open_socket, query, message, code):
    with open_socket(query) as socket:
        if message:
            socket.send(message)
        if isinstance(message, bytes):
            socket.send("end")
        assert json.loads(socket.recv(30))["code"] == code


@pytest.fixture
def stalled_search(monkeypatch):
    """No search begins until this is set."""
    go, listen = threading.Event(), Catalog.listen
    monkeypatch.setattr(Catalog, "listen", lambda *a, **k: go.wait(60) and listen(*a, **k))
    yield go
    go.set()


def test_pings_are_answered_however_far_the_search_lags(open_socket, stalled_search):
    with open_socket("?format=s16le&rate=96000&channels=16") as socket:
        for _ in range(12):
            socket.send(bytes(1 << 20))
        socket.send("end")
        assert socket.ping().wait(30)
        stalled_search.set()
        assert list(socket) == []


def test_a_backlog_beyond_its_limit_loses_nothing():
    backlog, pieces = Backlog(max_bytes=1000), [bytes([n]) * 700 for n in range(50)]
    threading.Thread(target=lambda: [*map(backlog.put, pieces), backlog.end()]).start()
    taken = list(backlog)
    backlog.close()
    assert b"".join(taken) == b"".join(pieces)
    assert max(map(len, taken)) <= 1400


def test_a_backlog_is_dropped_when_its_client_leaves(open_socket, monkeypatch):
    left, heard = threading.Event(), queue.Queue()

    def listen(_, pieces, **options):
        left.wait(60)
        heard.put(list(pieces))
        yield from ()

    close = Backlog.close
    monkeypatch.setattr(Backlog, "close", lambda backlog: [close(backlog), left.set()])
    monkeypatch.setattr(Catalog, "listen", listen)
    with open_socket(RAW) as socket:
        socket.send(PROGRAMME.tobytes())
        socket.send("end")
    assert heard.get(timeout=60) == []


def test_a_noisy_stream_is_named_too(catalog):
    noisy = add_noise(music(2), -14, seed=0)
    events = list(catalog.listen([noisy.tobytes()], format="f32le", rate=RATE))
    assert [event.event for event in events] == ["match", "end"]


@pytest.mark.parametrize("change", [17, 17.5, 18, 18.5])
def test_a_song_that_follows_another_is_named_within_three_seconds(catalog, change):
    stream = np.r_[cut(music(1), 0, change), cut(music(2), 5, 4)]
    events = catalog.listen([stream.tobytes()], format="f32le", rate=RATE)
    first, second = (event for event in events if event.event == "match")
    assert (first.match.song.title, second.match.song.title) == ("1", "2")
    assert second.seconds - change < 3


def test_a_song_that_is_removed_as_it_plays_still_ends(sqlite_catalog):
    song = sqlite_catalog.add(wav(music(1, 6)))
    events = sqlite_catalog.listen([music(1, 6).tobytes()], format="f32le", rate=RATE)
    assert next(events).event == "match"
    sqlite_catalog.remove(song.id)
    assert [event.event for event in events] == ["end"]


def test_a_song_ends_before_a_failing_database_ends_the_stream(sqlite_catalog, monkeypatch):
    def fail(_):
        raise StorageUnavailableError

    sqlite_catalog.add(wav(music(1, 6)))
    events = sqlite_catalog.listen([music(1, 6).tobytes()], format="f32le", rate=RATE)
    assert next(events).event == "match"
    monkeypatch.setattr("earmark.store.changes.ChangeLog.head", fail)
    assert next(events).event == "end"
    with pytest.raises(StorageUnavailableError):
        next(events)


def test_a_malformed_address_is_refused_without_its_password():
    with pytest.raises(InvalidInputError) as error:
        next(listen_to("http://me:secret@127.0.0.1:port/", print, {}))
    assert "secret" not in str(error.value)


@pytest.mark.slow
def test_memory_stays_level(catalog):
    levels, round_ = [], np.concatenate([cut(music(1), 0, 8), cut(music(2), 0, 8), silence(8.768)])

    def pieces():
        for _ in range(7):
            yield round_.tobytes()
            levels.append(tracemalloc.get_traced_memory()[0])

    tracemalloc.start()
    count = sum(1 for _ in catalog.listen(pieces(), format="f32le", rate=RATE))
    tracemalloc.stop()
    assert count == 7 * 4
    assert max(levels[5:]) < max(levels[:5]) + 2e6


@pytest.mark.slow
def test_the_command_outlasts_stalls_and_drops(settings, monkeypatch):
    script = iter([(1, "drop"), (None, "away"), (2, "stall"), (1, "whole")])

    def endless_station(_):
        seed, fate = next(script)
        data = mp3(cut(music(seed), 0, 6)) if seed else b""
        if fate in ("whole", "away"):
            yield reply(data, status=404 if fate == "away" else 200)
        else:
            yield ENDLESS_HEADER + data
        if fate == "stall":
            site.closed.wait(30)

    monkeypatch.setattr(fetching, "STALL_SECONDS", 2)
    monkeypatch.setattr(station, "FIRST_WAIT_SECONDS", 0.01)
    monkeypatch.setenv("EARMARK_DATA_DIR", str(settings.data_dir))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with website() as site:
        site.pages["/"] = endless_station
        result = CliRunner().invoke(app, ["listen", f"{site.url}/"])
    lines = [line.split()[1:3] for line in result.stdout.splitlines()]
    first, second = ([[event, title] for event in ("match", "end")] for title in "12")
    assert lines == [*first, ["drop"], ["drop"], *second, ["drop"], *first]
    assert all(f"in {wait} s" in result.stderr for wait in (0.01, 0.02, 0.04))
    assert result.exit_code == 0


@pytest.mark.slow
@pytest.mark.parametrize("source", ["station", "raw samples", "monitor"])
def test_an_interrupted_command_ends_its_threads(sqlite_catalog, sqlite_settings, source):
    """A thread that still held a resampler would have soxr report a leak, after the last word."""

    def endless_station(_):
        yield ENDLESS_HEADER + mp3(music(1))
        site.closed.wait(60)

    sqlite_catalog.add(wav(music(1)))
    with website() as site:
        site.pages["/"] = endless_station
        arguments = {
            "station": ["listen", f"{site.url}/"],
            "raw samples": ["listen", "-", "--format", "f32le", "--rate", str(RATE)],
            "monitor": ["monitor"],
        }[source]
        env = environment(sqlite_settings, allowed_networks="127.0.0.1/32")
        pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
        command = [sys.executable, "-c", INTERRUPTIBLE_EARMARK, *arguments]
        with subprocess.Popen(command, env=env, **pipes) as process, stopping(process):
            if source == "monitor":
                allowing = Settings(data_dir=sqlite_settings.data_dir, allowed_networks="127.0.0.1")
                with Catalog(allowing) as catalog:
                    catalog.streams.add(f"{site.url}/", keep_days=1)
                wait_for(lambda: len(psutil.Process(process.pid).children(recursive=True)) == 2)
            else:
                if source == "raw samples":
                    process.stdin.write(music(1).tobytes())
                    process.stdin.flush()
                assert b"match" in process.stdout.readline()
            process.send_signal(signal.SIGINT)
            process.wait(60)
            errors = process.stderr.read().decode()
    assert errors.endswith("The last word.\n")
    assert "Traceback" not in errors
