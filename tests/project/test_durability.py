"""Crashes, outages and races, against real server processes."""

import resource
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import psutil
import pytest

from benchmarks.soak import soak, song
from earmark import Catalog
from earmark.settings import Settings
from tests.helpers.servers import EARMARK, assert_problem, environment, server_process, wait_for
from tests.helpers.sounds import music, wav

pytestmark = pytest.mark.slow


def add(client, seed):
    return client.post("/v1/songs", content=song(seed), params={"title": seed})


def named(client, seed):
    match = (
        client.post("/v1/identify?passes=1", content=song(seed)).raise_for_status().json()["match"]
    )
    return match and int(match["song"]["title"])


def test_nothing_acknowledged_is_lost_to_kill_9(settings):
    ledger, faults = soak(settings.data_dir, settings.database_url, kills=3)
    assert ledger.stored
    assert faults == []


def test_two_workers_and_an_import_at_once(settings, tmp_path):
    (folder := tmp_path / "music").mkdir()
    for seed in range(100, 130):
        (folder / f"{seed}.wav").write_bytes(song(seed))

    def churn(number):
        seed = number // 2  # Each song is sent twice.
        added = add(client, seed)
        assert added.status_code in (200, 201)
        if seed % 2:
            assert client.delete(added.headers["location"]).status_code in (204, 404)
            named(client, seed)
        else:
            assert named(client, seed) == seed

    with server_process(settings, "--workers", "2") as (_, client), ThreadPoolExecutor(6) as pool:
        with subprocess.Popen([*EARMARK, "add", folder], env=environment(settings)) as command:
            for start in range(0, 2000, 20):
                list(pool.map(churn, range(1000 + start, 1020 + start)))
                if command.poll() is not None:
                    break
        assert command.returncode == 0
        assert [named(client, seed) for seed in range(100, 130)] == list(range(100, 130))
        assert client.get("/v1/stats").json()["song_count"] == 30 + (start + 20) // 4


def test_two_replicas_start_together_and_see_each_other(new_postgres_url, tmp_path):
    url = new_postgres_url("TEMPLATE template1")
    replicas = [
        server_process(Settings(data_dir=tmp_path / name, database_url=url)) for name in "ab"
    ]
    with ExitStack() as stack, ThreadPoolExecutor(2) as pool:
        (_, first), (_, second) = pool.map(stack.enter_context, replicas)
        location = add(first, 1).headers["location"]
        assert named(second, 1) == 1
        second.delete(location)
        assert named(first, 1) is None


@pytest.mark.skipif(not psutil.LINUX, reason="changes a running process's limits")
def test_a_full_disk_gives_503_until_there_is_room(settings):
    with server_process(settings) as (process, client):
        add(client, 1)
        server, large = psutil.Process(process.pid), wav(music(1, 60))
        server.rlimit(resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))
        refusals = [
            client.post("/v1/songs", content=large),
            client.post("/v1/songs", files={"file": large}),
        ]
        for reply in refusals if settings.database_url else [*refusals, add(client, 2)]:
            assert_problem(reply, 503, "storage_unavailable")
            assert "retry-after" in reply.headers
        assert named(client, 1) == 1
        server.rlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        assert add(client, 2).status_code == 201
        assert named(client, 2) == 2


def test_the_service_outlives_a_restart_of_postgres(postgres, new_postgres_url, tmp_path):
    url, log = new_postgres_url().replace(":@", ":hunter2@"), tmp_path / "log"
    assert "hunter2" in url
    with server_process(Settings(data_dir=tmp_path, database_url=url), log=log) as (_, client):
        add(client, 1)
        postgres.stop()
        try:
            replies = [
                add(client, 2),
                client.post("/v1/identify", content=song(1)),
                client.get("/readyz"),
            ]
            assert client.get("/healthz").is_success
        finally:
            postgres.start()
        for reply in replies:
            assert_problem(reply, 503, "storage_unavailable")
            assert "retry-after" in reply.headers
        assert (add(client, 2).status_code, named(client, 1)) == (201, 1)
    assert "hunter2" not in log.read_text() + "".join(reply.text for reply in replies)


def test_a_decoder_that_hangs_or_crashes_fails_one_request(settings):
    with server_process(settings, decoder_timeout_seconds=4) as (process, client):
        server = psutil.Process(process.pid)
        for seed, fate in enumerate(("got stuck", "crashed")):
            assert add(client, seed).is_success
            (decoder,) = server.children()
            decoder.suspend()
            with ThreadPoolExecutor(1) as pool:
                reply = pool.submit(client.post, "/v1/identify?audio_track=1", content=song(1))
                if fate == "crashed":
                    with pytest.raises(TimeoutError):
                        reply.result(1)
                    decoder.kill()
                assert_problem(reply.result(), 415, "unreadable_audio", fate)
            assert not decoder.is_running()
        assert named(client, 1) == 1


def test_sigterm_lets_a_running_request_finish(settings):
    body = song(1)
    head = f"POST /v1/songs HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(body)}\r\n"
    with server_process(settings) as (process, client):
        address = "127.0.0.1", client.base_url.port

        def stopped_listening():
            with socket.socket() as probe:
                return probe.connect_ex(address) != 0

        with (
            socket.create_connection(address, 60) as connection,
            connection.makefile("rb") as reply,
        ):
            connection.sendall(f"{head}Expect: 100-continue\r\n\r\n".encode())
            assert b"100" in reply.readline()
            process.terminate()
            wait_for(stopped_listening)
            connection.sendall(body)
            assert b"HTTP/1.1 201" in reply.read()
        assert process.wait(60) == 0
    with Catalog(settings) as catalog:
        assert catalog.identify(body).match
