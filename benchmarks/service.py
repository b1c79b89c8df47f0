"""A real server on loopback, and the `earmark` command."""

import http.client
import json
import os
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

EARMARK = [sys.executable, "-m", "earmark"]
_START_SECONDS = 1800


def environment(data_dir: Path, database_url: str | None = None) -> dict[str, str]:
    others = {name: value for name, value in os.environ.items() if not name.startswith("EARMARK_")}
    others.pop("PYTHONDONTWRITEBYTECODE", None)  # It nearly triples the time to start.
    return others | {"EARMARK_DATA_DIR": str(data_dir), "EARMARK_DATABASE_URL": database_url or ""}


def timed(action: Callable[[], object]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def measured(
    command: Sequence[str | Path], variables: Mapping[str, str], output: Path
) -> tuple[float, int]:
    """Its seconds, and the most megabytes that it and its children held."""
    start, memory = time.perf_counter(), 0
    with output.open("wb") as file:
        process = psutil.Popen(command, env=variables, stdout=file)
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            memory = max(memory, sum(x.memory_info().rss for x in (process, *process.children())))
        time.sleep(0.1)
    return time.perf_counter() - start, memory >> 20


class Client:
    """One kept-alive connection, by the plainest client there is, so that it costs little."""

    def __init__(self, port: int, key: str | None = None) -> None:
        self._headers = {"Authorization": f"Bearer {key}"} if key else {}
        self._connection = http.client.HTTPConnection("127.0.0.1", port, timeout=600)
        self._last_used = 0.0

    def request(self, method: str, route: str, body: bytes | None = None) -> Any:
        if time.monotonic() - self._last_used > 2:  # The server may be closing it by now.
            self._connection.close()
        self._connection.request(method, route, body, self._headers)
        reply = self._connection.getresponse()
        content, self._last_used = reply.read(), time.monotonic()
        if reply.status >= 400:
            raise RuntimeError(f"{method} {route}: {reply.status} {content!r}")
        return json.loads(content) if content else None

    def identify(self, clip: bytes) -> Any:
        return self.request("POST", "/v1/identify", clip)["match"]


class Server:
    def __init__(self, variables: Mapping[str, str], workers: int = 1, port: int = 0) -> None:
        with socket.create_server(("127.0.0.1", port)) as listener:
            self.port: int = listener.getsockname()[1]
        command = [*EARMARK, "serve", "--port", str(self.port), "--workers", str(workers)]
        self.process = subprocess.Popen(
            command,
            env=variables,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )

    def client(self, key: str | None = None) -> Client:
        return Client(self.port, key)

    def wait_until_ready(self) -> None:
        deadline = time.monotonic() + _START_SECONDS
        while self.process.poll() is None and time.monotonic() < deadline:
            with suppress(ConnectionError, RuntimeError):  # A cluster gives 503 as it builds.
                self.client().request("GET", "/readyz")
                return
            time.sleep(0.02)
        raise RuntimeError("The server did not start. Run `earmark serve` to see why.")

    def stop(self) -> None:
        self.process.terminate()
        self.process.wait()


@contextmanager
def serving(variables: Mapping[str, str], workers: int = 1) -> Iterator[Server]:
    server = Server(variables, workers)
    try:
        server.wait_until_ready()
        yield server
    finally:
        server.stop()
