"""What stands between Earmark and its peers: real programs, and a relay that can fail."""

import os
import select
import shutil
import socket
import subprocess
import tempfile
import threading
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import httpx
import pytest

from tests.helpers.servers import stopping, wait_for


def find(name):
    return shutil.which(name) or shutil.which(name, path="/usr/sbin")


def needs(name):
    return pytest.mark.skipif(not find(name), reason=f"{name} is not installed.")


@contextmanager
def daemon(port, files, *command):
    """Run in a new folder that holds `files`, and not as root."""

    def listening():
        if process.poll() is not None:
            raise ConnectionError(f"{command[0]} stopped")
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o777)
        for name, content in files.items():
            path = Path(folder, name)
            path.write_bytes(content.encode() if isinstance(content, str) else content)
            path.chmod(0o644)
        user = "nobody" if os.geteuid() == 0 else None
        process = subprocess.Popen([find(command[0]), *command[1:]], cwd=folder, user=user)
        with stopping(process):
            wait_for(listening)
            yield
            if command[0] == "icecast2":  # It takes seconds to end by itself, and has no children.
                process.kill()


@contextmanager
def icecast(port, files):
    """Run Icecast with `files["conf"]`, whose admin's password must be `admin`.

    Version 2.4 crashes at about one start in fifty on a busy machine: when a connection or a
    fallback file is counted before its statistics thread has run. So it is started until its
    statistics can be read.
    """

    def has_statistics():
        address = f"http://127.0.0.1:{port}/admin/stats"
        return "<server_start>" in httpx.get(address, auth=("admin", "admin"), trust_env=False).text

    for _ in range(5):
        with ExitStack() as running:
            try:
                running.enter_context(daemon(port, files, "icecast2", "-c", "conf"))
                wait_for(has_statistics)
            except (ConnectionError, httpx.TransportError):
                continue
            yield
            return
    pytest.fail("Icecast did not start.")


class Relay:
    """From a port on loopback to a Unix socket. While not `forwarding`, it only holds the line."""

    def __init__(self, path):
        self._path, self._listener = path, socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self.forwarding, self._closed = threading.Event(), threading.Event()
        self.forwarding.set()
        self._thread = threading.Thread(target=self._run)
        self._thread.start()

    def close(self):
        self._closed.set()
        self._thread.join(10)

    def _run(self):
        peers = {}
        while not self._closed.is_set():
            if not self.forwarding.wait(0.05):
                continue
            ready = select.select([self._listener, *peers], [], [], 0.05)[0]
            for source in ready if self.forwarding.is_set() else ():
                if source is self._listener:
                    client, server = source.accept()[0], socket.socket(socket.AF_UNIX)
                    server.connect(self._path)
                    peers |= {client: server, server: client}
                elif source in peers and not _pass_on(source, peers[source]):
                    peers.pop(peers[source]).close()
                    peers.pop(source).close()
        for end in (self._listener, *peers):
            end.close()


def _pass_on(source, target):
    with suppress(OSError):
        target.sendall(data := source.recv(1 << 16))
        return bool(data)
    return False
