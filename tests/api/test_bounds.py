"""Every route's work is bounded by its lane, and stops when its client has gone."""

import io
import logging
import socket
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from fastapi import APIRouter

from earmark.api import app, lanes
from earmark.api.callers import Access, Work, needs, needs_of
from earmark.errors import BusyError
from earmark.models.plays import moment_at
from earmark.radio.archive import playback
from tests.helpers.kept import AIR, aired, keep_aired
from tests.helpers.servers import assert_problem, serving, wait_for
from tests.helpers.sounds import music, wav

ROUTES = [
    route
    for module in app._MODULES
    for route in module.router.routes
    if needs_of(route).work not in (Work.QUICK, Work.SOCKET)
]
# These change the database, and are finished so that nothing is left half done.
FINISHED_ANYWAY = {"remove_collection", "dismiss_repeat", "name_repeat"}


def request_for(client, route, content):
    (method,) = route.methods
    address = route.path.format(id=1, kind="match", format="csv", name="other")
    if not route.openapi_extra:
        return client.build_request(method, address)
    form = route.openapi_extra["requestBody"]["content"]["multipart/form-data"]["schema"]
    visit = {"visit": '{"path": "/a.wav"}'} if "visit" in form["properties"] else {}
    files = dict.fromkeys(form["required"], content)
    return client.build_request(method, address, files=files, data=visit)


def test_a_route_must_declare_a_lane_and_enter_it():
    router = APIRouter()
    router.get("/undeclared")(lambda: None)
    router.get("/outside")(needs(Access.READ, Work.BULK)(lambda: None))
    for route, fault in zip(router.routes, ["does not say", "never enters"], strict=True):
        with pytest.raises(TypeError, match=fault):
            lanes.check_lane(route)


def test_every_upload_has_a_lane():
    uploads = [route for each in app._MODULES for route in each.router.routes]
    uploads = [route for route in uploads if getattr(route, "openapi_extra", None)]
    assert {needs_of(route).work for route in uploads} == {Work.CLIP, Work.BULK}


def test_a_full_lane_refuses_its_routes(sqlite_settings, monkeypatch):
    def refuse(*_):
        raise BusyError("Full.")

    monkeypatch.setattr(lanes.Lane, "admission", refuse)
    with serving(sqlite_settings) as client:
        for route in ROUTES:
            assert_problem(client.send(request_for(client, route, b"x")), 503, "busy")
        assert client.get("/v1/songs").status_code == 200


def test_every_heavy_route_stops_when_its_client_goes(
    sqlite_catalog, sqlite_settings, monkeypatch, caplog
):
    at_work = threading.Event()

    class HeldAtTheFirstStep(threading.Event):
        def is_set(self):
            if threading.current_thread().name.startswith(("AnyIO", "ThreadPool")):
                at_work.set()
                self.wait(30)
            return super().is_set()

    def statuses():
        return [each.fields["status"] for each in caplog.records if each.msg == "request"]

    monkeypatch.setattr(lanes, "Event", HeldAtTheFirstStep)
    caplog.set_level(logging.INFO, "earmark.api.observe")
    sqlite_catalog.add(wav(music(1, 4)))
    sqlite_catalog.export_to(export := io.BytesIO())
    heavy = [route for route in ROUTES if needs_of(route).work in (Work.CLIP, Work.BULK)]
    assert len(heavy) > 20
    with serving(sqlite_settings) as client:
        for route in (route for route in heavy if route.name not in FINISHED_ANYWAY):
            content = export.getvalue() if route.name == "import_songs" else wav(music(2, 4))
            request = request_for(client, route, content)
            head = [f"{request.method} {request.url.path} HTTP/1.1".encode()]
            head += [b": ".join(header) for header in request.headers.raw]
            at_work.clear()
            caplog.clear()
            with socket.create_connection(("127.0.0.1", client.base_url.port), 30) as connection:
                connection.sendall(b"\r\n".join([*head, b"", request.read()]))
                wait_for(lambda: at_work.is_set() or statuses())
            assert wait_for(statuses) == [499], route.name
    assert sqlite_catalog.stats().song_count == 1


def test_downloads_share_a_few_decoders(sqlite_catalog, sqlite_settings, monkeypatch):
    aired(sqlite_catalog)
    running, counts, samples_of = [], [], playback.samples_of

    def counted(*arguments, **options):
        running.append(1)
        counts.append(len(running))
        try:
            return samples_of(*arguments, **options)
        finally:
            running.pop()

    monkeypatch.setattr(playback, "samples_of", counted)
    with serving(sqlite_settings, cores=2) as client, ThreadPoolExecutor(8) as pool:
        replies = pool.map(lambda _: client.get("/v1/plays/1/audio").content, range(8))
        assert len(set(replies)) == 1
    assert (len(counts) >= 8, max(counts)) == (True, 1)


def test_head_and_if_range_are_answered(sqlite_catalog, sqlite_settings):
    start = aired(sqlite_catalog)
    period = {"from": moment_at(start + 15).isoformat(), "to": moment_at(start + 25).isoformat()}
    origin = {"origin": "https://app.example"}
    with serving(sqlite_settings, cors_origins=origin["origin"]) as client:

        def ask(method="GET", **headers):
            return client.request(method, "/v1/streams/1/audio", params=period, headers=headers)

        whole, head = ask(), ask("HEAD")
        assert (head.status_code, head.content) == (200, b"")
        assert int(head.headers["content-length"]) == len(whole.content)
        resumed = {"range": "bytes=100-", "if-range": head.headers["etag"], **origin}
        rest = ask(**resumed)
        assert (rest.status_code, rest.content) == (206, whole.content[100:])
        assert "Content-Range" in rest.headers["access-control-expose-headers"]
        keep_aired(sqlite_catalog, 1, start + 20, AIR)
        assert ask(**resumed).status_code == 200
        statuses = [client.head(path).status_code for path in ("/", "/healthz", "/v1/songs/9")]
        assert statuses == [200, 200, 404]
