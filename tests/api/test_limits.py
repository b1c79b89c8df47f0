"""Past a limit comes a quick, clear refusal, and a server with capped memory lives on."""

import gc
import resource
import socket
import threading
from contextlib import ExitStack
from itertools import repeat

import numpy as np
import psutil
import pytest
from websockets.sync.client import connect

from earmark import Catalog
from earmark.models.songs import HashRow
from earmark.support.cores import usable_cores
from tests.helpers.servers import assert_problem, server_process, serving, socket_status, wait_for
from tests.helpers.sounds import music, wav

SONG = wav(music(1, 3))


@pytest.fixture
def limited(settings, tmp_path, monkeypatch):
    (temporary := tmp_path / "tmp").mkdir()
    monkeypatch.setenv("TMPDIR", str(temporary))
    limits = {"max_upload_mb": 8, "max_song_hours": 0.02, "max_scan_hours": 0.03, "max_channels": 8}
    limits |= {"max_metadata_kb": 1, "max_metadata_depth": 2, "max_sockets": 1, "max_queued": 1}
    with server_process(settings, **limits) as (process, client):
        server = psutil.Process(process.pid)
        if psutil.LINUX:
            server.rlimit(resource.RLIMIT_DATA, (server.memory_info().data + (700 << 20),) * 2)
        yield client
        assert client.post("/v1/songs", content=SONG).status_code == 201
        assert list(temporary.iterdir()) == []
        wait_for(lambda: not any(str(temporary) in file.path for file in server.open_files()))


@pytest.mark.slow
def test_every_limit(limited):
    client, megabyte = limited, bytes(1 << 20)
    assert_problem(
        client.post("/v1/songs", files={"file": 9 * megabyte}), 413, "too_large", "UPLOAD_MB"
    )
    assert_problem(client.post("/v1/scan", content=iter(9 * [megabyte])), 413, "too_large")
    assert_problem(client.patch("/v1/songs/1", content=2 * megabyte), 413, "too_large")

    hours_of_silence = wav(np.zeros(3 * 3600 * 1000, np.int16), 1000, format="FLAC")
    for route, hours in (("/v1/songs", 0.02), ("/v1/identify", 0.02), ("/v1/scan", 0.03)):
        assert_problem(
            client.post(route, content=hours_of_silence), 422, "audio_over_limit", f"{hours} hours"
        )
    for data, name in (
        (wav(np.zeros((99, 9))), "CHANNELS"),
        (wav(np.zeros(99), 10**9), "SAMPLE_RATE"),
    ):
        assert_problem(client.post("/v1/identify", content=data), 422, "audio_over_limit", name)

    for metadata, name in ((f'{{"a": "{"x" * 1024}"}}', "_KB"), ('{"a": [[]]}', "_DEPTH")):
        reply = client.post("/v1/songs", content=SONG, params={"metadata": metadata})
        assert_problem(reply, 422, "invalid_input", name)

    port = client.base_url.port
    with connect(f"ws://127.0.0.1:{port}/v1/listen", proxy=None):
        assert socket_status(client) == 503
    wait_for(lambda: socket_status(client) == 101)

    with ExitStack() as unfinished:
        for _ in range(2 * usable_cores() + 1):
            connection = unfinished.enter_context(socket.create_connection(("127.0.0.1", port)))
            head = b"POST /v1/scan HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n"
            connection.sendall(head + b"Expect: 100-continue\r\n\r\n")
            assert connection.recv(12) == b"HTTP/1.1 100"
        assert_problem(refusal := client.post("/v1/songs"), 503, "busy", "EARMARK_MAX_QUEUED")
        assert "retry-after" in refusal.headers
        assert client.get("/readyz").is_success
        assert client.post("/v1/identify", content=SONG).is_success
    wait_for(lambda: client.post("/v1/songs").status_code == 422)


@pytest.mark.slow
def test_a_client_that_stops_reading_is_given_up(sqlite_settings, monkeypatch):
    abandoned = threading.Event()

    def endless_rows(*_):
        try:
            yield from repeat(HashRow(1, 2, 3, 4, 5))
        finally:
            abandoned.set()

    monkeypatch.setattr("earmark.api.limits.IDLE_SECONDS", 0.5)
    monkeypatch.setattr(Catalog, "fingerprint", endless_rows)
    with serving(sqlite_settings) as client:
        with socket.create_connection(("127.0.0.1", client.base_url.port)) as connection:
            connection.sendall(b"GET /v1/songs/1/fingerprint HTTP/1.1\r\nHost: localhost\r\n\r\n")
            wait_for(lambda: [gc.collect(), abandoned.is_set()][1], 60)
        assert client.get("/readyz").is_success
