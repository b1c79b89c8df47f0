import base64
import json
import re
import socket
import subprocess

import pytest
from fastapi import APIRouter

from earmark.api import system
from earmark.api.app import create_app
from earmark.settings import Settings
from tests.helpers.servers import (
    EARMARK,
    assert_problem,
    bearer,
    environment,
    new_key,
    operations,
    server_process,
    serving,
    socket_status,
    wait_for,
)
from tests.helpers.sounds import music, wav

SONG = wav(music(1, 3))
KEYS = {"api_keys": "full-secret, second-secret", "read_api_keys": "read-secret"}


@pytest.mark.slow
def test_keys_decide_who_may_do_what(settings, tmp_path):
    log = tmp_path / "log"
    with server_process(settings, log=log, **KEYS) as (_, client):
        added = client.post("/v1/songs", content=SONG, headers=bearer("second-secret"))
        url, reader = added.headers["location"], bearer("read-secret")
        for headers in (
            {},
            {"authorization": "Bearer"},
            bearer("full-secre"),
            {"authorization": "full-secret"},
        ):
            for route in (url, "/v1/stats", "/metrics"):
                assert_problem(client.get(route, headers=headers), 401, "unauthorized")
        for method, route in (("POST", "/v1/songs"), ("PATCH", url), ("DELETE", url)):
            assert_problem(client.request(method, route, headers=reader), 403, "read_only_key")
        assert client.post("/v1/identify", content=SONG, headers=reader).json()["match"]
        assert all(client.get(route).is_success for route in ("/healthz", "/readyz", "/docs"))

        encoded = base64.urlsafe_b64encode(b"read-secret").decode().rstrip("=")
        assert socket_status(client) == 401
        assert socket_status(client, additional_headers=reader) == 101
        assert socket_status(client, subprotocols=["earmark", f"earmark.key.{encoded}"]) == 101

        with socket.create_connection(("127.0.0.1", client.base_url.port), 30) as connection:
            connection.sendall(b"POST /v1/songs HTTP/1.1\r\nHost: x\r\nContent-Length: 999\r\n\r\n")
            assert connection.recv(12) == b"HTTP/1.1 401"
    assert "/v1/identify" in log.read_text()
    assert "secret" not in log.read_text()
    assert encoded not in log.read_text()


def test_without_keys_other_sites_are_refused(client):
    own = f"127.0.0.1:{client.base_url.port}"
    for host in ("localhost:8000", "[::1]:8000", own):
        assert client.get(
            "/v1/songs", headers={"host": host, "origin": f"http://{host}"}
        ).is_success
    for host in ("music.example", "localhost.example", "127.0.0.1.example:80"):
        assert_problem(client.get("/v1/songs", headers={"host": host}), 403, "foreign_host")
    for origin in ("https://music.example", "null", "http://127.0.0.1:1"):
        reply = client.post("/v1/songs", content=SONG, headers={"origin": origin})
        assert_problem(reply, 403, "foreign_origin")
        assert "access-control-allow-origin" not in reply.headers
        assert socket_status(client, origin=origin) == 403


@pytest.mark.parametrize("keys", [{}, KEYS], ids=["open", "keys"])
def test_listed_sites_are_let_in(sqlite_settings, keys):
    listed = {"cors_origins": "https://App.example/", "allowed_hosts": "music.example"}
    headers = {"origin": "https://app.example", "host": "music.example:8000"}
    with serving(sqlite_settings, **listed, **keys) as client:
        asked = client.options(
            "/v1/songs", headers=headers | {"access-control-request-method": "POST"}
        )
        reply = client.get("/v1/songs", headers=headers | bearer("read-secret"))
    for answer in (asked, reply):
        assert answer.is_success
        assert answer.headers["access-control-allow-origin"] == "https://app.example"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("variables", "advice"),
    [({}, "Set EARMARK_API_KEYS"), ({"api_keys": " , "}, "EARMARK_API_KEYS: lists nothing")],
)
def test_an_open_server_stays_on_loopback(sqlite_settings, variables, advice):
    # Not a valid host name, so that nothing could listen even if the check were missing.
    command = [*EARMARK, "serve", "--host", "not loopback"]
    env = environment(sqlite_settings, **variables)
    done = subprocess.run(command, env=env, capture_output=True, text=True, timeout=120)
    assert (done.returncode, advice in done.stderr) == (2, True)


@pytest.mark.slow
def test_logs_and_metrics_cover_every_worker(sqlite_settings, tmp_path):
    log = tmp_path / "log"
    with server_process(sqlite_settings, "--workers", "2", log=log) as (_, client):
        wait_for(lambda: log.read_text().count("startup complete") == 2)
        client.headers["connection"] = "close"
        client.post("/v1/songs", content=SONG, headers={"x-request-id": "mine-1"})
        ids = [client.post("/v1/identify", content=SONG).headers["x-request-id"] for _ in range(20)]
        client.get('/odd"%0Apath')
        for _ in range(4):
            lines = client.get("/metrics").text.splitlines()
            assert 'earmark_identifications_total{outcome="match"} 20.0' in lines
            assert (
                'earmark_requests_total{method="POST",route="/v1/songs",status="201"} 1.0' in lines
            )
            assert "earmark_songs 1.0" in lines
    entries = {
        entry.get("request_id"): entry for entry in map(json.loads, log.read_text().splitlines())
    }
    assert entries["mine-1"]["status"] == 201
    assert [entries[id]["path"] for id in ids] == 20 * ["/v1/identify"]


def test_a_route_that_declares_no_access_stops_the_application(monkeypatch):
    router = APIRouter()
    router.post("/v1/new")(lambda: None)
    monkeypatch.setattr(system, "router", router)
    with pytest.raises(TypeError, match=r"/v1/new.* what access it needs"):
        create_app(Settings())


def test_every_route_is_guarded_before_its_body_is_read(sqlite_settings):
    def status(method, path, key):
        head = f"{method} {path} HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {key}\r\n"
        with socket.create_connection(("127.0.0.1", client.base_url.port), 30) as connection:
            connection.sendall(f"{head}Content-Length: 9\r\nExpect: 100-continue\r\n\r\n".encode())
            return int(connection.recv(12)[9:])

    with serving(sqlite_settings, **KEYS) as client:
        client.headers.update(bearer("full-secret"))
        keys = {kind: new_key(client, access=kind)["key"] for kind in ("identify", "read", "write")}
        routes = {f"{method} {re.sub('{.*}', '1', path)}" for method, path in operations(client)}
        allowed = {
            kind: {route for route in routes if status(*route.split(), key) not in (401, 403)}
            for kind, key in (keys | {"none": "", "environment": "read-secret"}).items()
        }
    assert allowed["none"] == {"GET /healthz", "GET /readyz"}
    assert allowed["identify"] - allowed["none"] == {"POST /v1/identify", "GET /v1/listen"}
    assert {"GET /v1/plays/1/audio", "GET /v1/streams/1/audio"} < allowed["read"]
    assert allowed["environment"] == allowed["read"] | {"GET /metrics"}
    assert allowed["write"] - allowed["read"] == {
        *("POST /v1/songs", "PATCH /v1/songs/1", "DELETE /v1/songs/1", "PUT /v1/songs/1/audio"),
        *("GET /v1/export", "POST /v1/check"),
        *("GET /v1/files", "POST /v1/files", "DELETE /v1/files/1"),
        *("POST /v1/streams", "PATCH /v1/streams/1", "DELETE /v1/streams/1"),
        *("POST /v1/webhooks", "DELETE /v1/webhooks/1", "PATCH /v1/plays/1"),
        *("POST /v1/repeats/1/song", "DELETE /v1/repeats/1"),
    }
    assert routes - allowed["write"] == {
        *(route for route in routes if "/v1/keys" in route or "/v1/collections" in route),
        *("GET /metrics", "POST /v1/import"),
    }
