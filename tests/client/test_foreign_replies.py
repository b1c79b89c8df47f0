"""Whatever comes in place of Earmark's whole reply is one of Earmark's errors."""

import io
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from earmark import Client
from earmark.errors import ServerUnavailableError

PROGRESS = b'{"event": "progress", "fraction": 0.5, "seconds": 1}\n'


@contextmanager
def answering(kind, body):
    class Handler(BaseHTTPRequestHandler):
        def answer(self):
            self.rfile.read(int(self.headers.get("content-length", 0)))
            self.wfile.write(f"HTTP/1.0 200 OK\r\nContent-Type: {kind}\r\n\r\n".encode() + body)

        do_GET = do_POST = do_DELETE = answer  # noqa: N815

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        thread = threading.Thread(target=server.serve_forever, args=[0.01])
        thread.start()
        try:
            with Client(f"http://127.0.0.1:{server.server_port}") as client:
                yield client
        finally:
            server.shutdown()
            thread.join(30)


CALLS = [
    lambda client: client.scan(b"x"),
    lambda client: client.covers(1),
    lambda client: client.duplicate_groups(),
    lambda client: client.repeats.find({"a": b"x"}),
    lambda client: client.fingerprint(1),
    lambda client: client.export_to(io.BytesIO()),
    lambda client: client.stats(),
]


@pytest.mark.parametrize("body", [b"", PROGRESS, PROGRESS[:20], b"Bad gateway\n", b"[]\n"])
def test_a_cut_or_foreign_reply_is_an_error(body):
    with answering("text/plain", body) as client:
        for call in CALLS:
            with pytest.raises(ServerUnavailableError):
                call(client)


def test_a_proxys_page_passes_for_nothing():
    with answering("text/html", b"<p>Sign in</p>\n") as client:
        for call in (
            *CALLS,
            lambda client: client.remove(1),
            lambda client: client.airplay.statement(),
            lambda client: client.airplay.audio(1),
        ):
            with pytest.raises(ServerUnavailableError, match="proxy"):
                call(client)


def test_long_audio_is_downloaded_to_disk():
    with answering("audio/wav", bytes(5 << 20)) as client, client.airplay.audio(1) as file:
        assert file._rolled
        assert len(file.read()) == 5 << 20
