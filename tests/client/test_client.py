"""Beyond the tests in `tests/catalog`, which run against the client too."""

import io
import subprocess
import sys
import threading
import tracemalloc
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest

from earmark import Client, errors
from earmark.audio.demo import RATE
from tests.helpers.servers import ADMIN_KEY, free_port, serving
from tests.helpers.sounds import cut, mp3, music, wav


@pytest.fixture
def address(sqlite_settings):
    with serving(sqlite_settings, api_keys=ADMIN_KEY) as http:
        yield str(http.base_url)


@pytest.fixture
def client(address):
    with Client(address, key=ADMIN_KEY) as client:
        yield client


def test_it_gives_a_catalogues_answers(client, sqlite_catalog):
    first = client.add(wav(music(1, 8)), title="one\u2028line\x85")
    client.add(mp3(music(1, 8)))
    client.add(wav(music(2, 8)))
    show = wav(np.r_[music(2, 8), cut(music(1, 8), 1, 6)])
    samples = (music(2, 8) * 2**15).astype("<i2").tobytes()
    for ask in (
        lambda c: c.identify(show, min_confidence=0.9, max_change=0.1),
        lambda c: c.scan(io.BytesIO(show)),
        lambda c: [*c.scan_events(show)],
        lambda c: [*c.listen([show[:999], b"", show[999:]])],
        lambda c: [*c.listen([samples], format="s16le", rate=RATE)],
        lambda c: c.duplicates(first.id),
        lambda c: c.duplicate_groups(),
        lambda c: c.duplicate_groups([first.id, 3], max_change=0),
        lambda c: c.compare(show, wav(music(1, 8))),
        lambda c: [*c.fingerprint(first.id)],
        lambda c: c.analyze(show, arrays=["chroma"], end_seconds=5),
        lambda c: c.notes(show, root="C#3", end_seconds=2),
        lambda c: c.plot("match", show, title="曲"),
        lambda c: (c.stats(), c.parallel_adds(), c.ready()),
    ):
        assert ask(client) == ask(sqlite_catalog) != []


def test_it_raises_a_catalogues_errors(client, sqlite_catalog, tmp_path):
    def broken_pieces():
        yield wav(music(1, 2))
        raise errors.BusyError("The caller's own.")

    for ask in (
        lambda c: c.identify(b"<html>"),
        lambda c: c.identify(b""),
        lambda c: c.identify(tmp_path / "missing"),
        lambda c: c.identify(b"", passes=9),
        lambda c: c.scan(b"<html>"),
        lambda c: [*c.listen([b"words " * 9000])],
        lambda c: [*c.listen([], rate=8000)],
        lambda c: [*c.listen(broken_pieces())],
        lambda c: c.plot("../stats", b""),
        lambda c: c.import_from(io.BytesIO(b"words")),
        lambda c: c.songs(limit=0),
        lambda c: c.get(7),
        lambda c: c.duplicate_groups([7]),
        lambda c: c.compare(wav(music(1, 2)), b"<html>"),
    ):
        raised = []
        for each in (client, sqlite_catalog):
            with pytest.raises(errors.EarmarkError) as error:
                ask(each)
            raised.append((error.type, str(error.value), vars(error.value).get("song_id")))
        assert raised[0] == raised[1]


def test_what_only_a_server_can_refuse(address, client):
    client.collections.add("a")
    key = client.keys.add(collection="a", requests_per_minute=3).key
    for arguments, ask, error in (
        ((address,), Client.stats, errors.UnauthorizedError),
        ((address, "wrong"), lambda c: [*c.listen([])], errors.UnauthorizedError),
        ((address, key), lambda c: c.remove(1), errors.ReadOnlyKeyError),
        ((address, key, "default"), Client.stats, errors.ForbiddenError),
        ((address, key), lambda c: [c.stats(), c.stats()], errors.RateLimitError),
        ((f"http://127.0.0.1:{free_port()}",), Client.stats, errors.ServerUnavailableError),
        (("127.0.0.1:8000",), Client.stats, errors.InvalidInputError),
        ((address, "a\nsecret"), Client.stats, errors.InvalidInputError),
    ):
        with pytest.raises(error) as raised, Client(*arguments, retry_seconds=5) as other:
            ask(other)
        assert "secret" not in str(raised.value)


@pytest.mark.slow
def test_it_waits_out_a_rate_limit(address, client):
    key = client.keys.add(access="write", requests_per_minute=60)
    with Client(address, key.key) as limited:
        while not client.keys.list().items[0].usage.rate_limited:
            for _ in range(10):
                limited.stats()
        assert limited.add(io.BytesIO(wav(music(1, 3)))).duration_seconds == 3
        assert [event.event for event in limited.listen([wav(music(1, 3))])] == ["match", "end"]


@contextmanager
def scripted(statuses):
    """A server that reads each body, and answers with the next status."""
    sizes = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            left = size = int(self.headers["content-length"])
            while left:
                left -= len(self.rfile.read(min(left, 1 << 16)))
            sizes.append(size)
            self.send_response(statuses.pop(0))
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", sizes
        finally:
            server.shutdown()


@pytest.mark.slow
def test_an_upload_is_streamed_and_sent_again_after_503(tmp_path):
    with (path := tmp_path / "large").open("wb") as file:
        file.truncate(40 << 20)
    with scripted([503, 429, 502]) as (address, sizes), Client(address) as client:
        tracemalloc.start()
        with pytest.raises(errors.ServerUnavailableError, match="status 502"):
            client.add(path)
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
    assert [size >> 20 for size in sizes] == [40, 40, 40]
    assert peak < 10 << 20


@pytest.mark.slow
def test_it_imports_nothing_heavy(address, tmp_path):
    (tmp_path / "a.wav").write_bytes(wav(music(1, 3)))
    code = f"""
import sys, earmark
with earmark.Client({address!r}, key={ADMIN_KEY!r}) as client:
    client.add("a.wav"), client.scan("a.wav"), client.export_to("backup")
    assert [*client.listen([open("a.wav", "rb").read()])]
print(*sys.modules)
"""
    modules = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True).split()
    assert "httpx" in modules
    assert not {"numpy", "sqlalchemy", "fastapi"} & set(modules)
