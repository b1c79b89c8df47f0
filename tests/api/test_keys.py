import json
import socket
import time
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta

import pytest
from websockets.exceptions import ConnectionClosed

from earmark import Catalog
from tests.helpers.servers import (
    ADMIN_KEY,
    READ_KEY,
    assert_problem,
    bearer,
    listening,
    new_key,
    server_process,
    serving,
    socket_status,
    wait_for,
)
from tests.helpers.sounds import music, wav

SONG = wav(music(1, 3))


def last_words(open_socket):
    event = json.loads(open_socket.recv(60))
    with pytest.raises(ConnectionClosed) as closed:
        open_socket.recv(60)
    return event["code"], closed.value.rcvd.code


@pytest.mark.slow
def test_a_key_works_on_every_worker_until_it_is_revoked(settings, sql, tmp_path):
    log = tmp_path / "log"
    with server_process(settings, "--workers", "2", log=log, api_keys=ADMIN_KEY) as (_, admin):
        wait_for(lambda: log.read_text().count("startup complete") == 2)
        admin.headers.update(bearer(ADMIN_KEY) | {"connection": "close"})
        key = new_key(admin, "a")
        assert all(admin.get("/v1/songs", headers=key["headers"]).is_success for _ in range(20))
        with ExitStack() as stack:
            options = {"additional_headers": key["headers"]}
            sockets = [stack.enter_context(listening(admin, **options)) for _ in range(4)]
            assert admin.delete(f"/v1/keys/{key['id']}").status_code == 204
            for _ in range(20):
                reply = admin.get("/v1/songs", headers=key["headers"])
                assert_problem(reply, 401, "unauthorized", "revoked")
            assert [last_words(each) for each in sockets] == 4 * [("unauthorized", 1008)]

        def usage():
            return admin.get("/v1/keys?revoked=true").json()["items"][0]["usage"]

        wait_for(lambda: usage()["requests"] == 24)
    entries = [json.loads(line) for line in log.read_text().splitlines()]
    assert {entry.get("key_id") for entry in entries} == {None, "api_keys:1", key["id"]}
    assert key["key"][4:] not in log.read_text() + str(sql("SELECT * FROM api_keys"))


def test_a_key_ends_when_it_expires_or_its_collection_goes(admin):
    soon = datetime.now(UTC) + timedelta(hours=1)
    brief, homeless = new_key(admin, expires_at=soon.isoformat()), new_key(admin, "a")
    with (
        listening(admin, additional_headers=homeless["headers"]) as open_socket,
        socket.create_connection(("127.0.0.1", admin.base_url.port), 60) as upload,
    ):
        head = f"POST /v1/songs HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {homeless['key']}\r\n"
        upload.sendall(
            f"{head}Content-Length: {len(SONG)}\r\nExpect: 100-continue\r\n\r\n".encode()
        )
        assert upload.recv(999).startswith(b"HTTP/1.1 100")
        admin.delete("/v1/collections/a")
        admin.post("/v1/collections", json={"name": "a"})
        upload.sendall(SONG)
        assert upload.recv(12) == b"HTTP/1.1 401"
        assert last_words(open_socket) == ("unauthorized", 1008)

    class Later(datetime):
        @classmethod
        def now(cls, tz):
            return soon

    assert admin.get("/v1/songs", headers=brief["headers"]).is_success
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("earmark.catalog.keys.datetime", Later)
        reply = admin.get("/v1/songs", headers=brief["headers"])
    assert_problem(reply, 401, "unauthorized", "expired")


def test_a_rate_limit_holds_across_servers(admin, settings, monkeypatch):
    class Clock:
        now = time.time()

        def time(self):
            return self.now

    def statuses(client, count):
        return [client.get("/v1/stats", headers=key).status_code for _ in range(count)]

    monkeypatch.setattr("earmark.catalog.rate_limiter.time", clock := Clock())
    key, other = new_key(admin, requests_per_minute=3)["headers"], new_key(admin)["headers"]
    assert statuses(admin, 3) == [200, 200, 200]
    assert_problem(refusal := admin.get("/v1/stats", headers=key), 429, "rate_limited")
    assert refusal.headers["retry-after"] == "20"
    assert socket_status(admin, additional_headers=key) == 429
    assert admin.get("/v1/stats", headers=other).is_success
    usage = admin.get("/v1/keys").json()["items"][0]["usage"]
    assert (usage["requests"], usage["rate_limited"]) == (3, 2)
    with serving(settings, api_keys=ADMIN_KEY) as second:
        assert statuses(second, 1) == [429]
        clock.now += 20
        assert statuses(second, 2) == [200, 429]
    assert statuses(admin, 1) == [429]


def test_a_server_that_nobody_administers_makes_no_keys(sqlite_settings):
    with Catalog.open(data_dir=sqlite_settings.data_dir, collection="a") as catalog:
        song, key = catalog.add(SONG), bearer(catalog.keys.add().key)
    with serving(sqlite_settings) as client:
        assert_problem(client.post("/v1/keys", json={}), 403, "forbidden", "EARMARK_API_KEYS")
        assert client.get("/v1/songs", headers=key).json()["items"][0]["id"] == song.id
        assert client.get("/v1/songs", headers=bearer("any")).json()["items"] == []
        assert client.get("/v1/songs", headers=bearer("emk_any")).status_code == 401
    with serving(sqlite_settings, read_api_keys=READ_KEY) as client:
        reply = client.post("/v1/keys", json={}, headers=bearer(READ_KEY))
        assert_problem(reply, 403, "forbidden", "EARMARK_API_KEYS")


@pytest.mark.parametrize(("greedy", "places", "status"), [("stored", 5, 429), ("admin", 10, 503)])
def test_one_key_cannot_fill_the_queue(sqlite_settings, greedy, places, status):
    def begin_upload(key):
        connection = stack.enter_context(socket.create_connection(address, 60))
        head = f"POST /v1/songs HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {key}\r\n"
        connection.sendall(f"{head}Content-Length: 9\r\nExpect: 100-continue\r\n\r\n".encode())
        return int(connection.recv(12)[9:])

    with (
        serving(sqlite_settings, api_keys=ADMIN_KEY, cores=1, max_queued=8) as admin,
        ExitStack() as stack,
    ):
        admin.headers.update(bearer(ADMIN_KEY))
        address, modest = ("127.0.0.1", admin.base_url.port), new_key(admin, "b")["headers"]
        key = new_key(admin, "a")["key"] if greedy == "stored" else ADMIN_KEY
        assert [begin_upload(key) for _ in range(places + 1)] == [*[100] * places, status]
        assert admin.post("/v1/songs", content=SONG, headers=modest).status_code == 201
