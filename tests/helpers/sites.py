"""A web server on loopback whose every answer a test decides."""

import socketserver
import threading
from contextlib import contextmanager, suppress
from http.client import parse_headers
from typing import NamedTuple

ENDLESS_HEADER = b"HTTP/1.0 200 OK\r\n\r\n"


class Request(NamedTuple):
    path: str
    headers: dict
    body: bytes


def reply(body=b"", status=200, **headers):
    body = body.encode() if isinstance(body, str) else body
    lines = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
    return f"HTTP/1.0 {status} X\r\nContent-Length: {len(body)}\r\n{lines}\r\n".encode() + body


class Site(socketserver.ThreadingTCPServer):
    """A page is the raw reply, or a function from the request to its pieces."""

    daemon_threads = True

    def __init__(self, host):
        super().__init__((host, 0), Visit)
        self.pages, self.requests, self.closed = {}, [], threading.Event()
        self.url = f"http://{host}:{self.server_address[1]}"


class Visit(socketserver.StreamRequestHandler):
    timeout = 60

    def handle(self):
        with suppress(OSError, IndexError):
            path, headers = self.rfile.readline().split()[1].decode(), parse_headers(self.rfile)
            body = self.rfile.read(int(headers.get("content-length", 0)))
            request = Request(path, {k.lower(): v for k, v in headers.items()}, body)
            self.server.requests.append(request)
            page = self.server.pages.get(path.partition("?")[0], reply(status=404))
            for piece in page(request) if callable(page) else [page]:
                self.wfile.write(piece)


@contextmanager
def website(host="127.0.0.1"):
    with Site(host) as site:
        threading.Thread(target=site.serve_forever, args=[0.02]).start()
        try:
            yield site
        finally:
            site.closed.set()
            site.shutdown()
