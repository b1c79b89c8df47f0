"""Real servers on loopback."""

import os
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, contextmanager

import httpx
import uvicorn
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from earmark.api.app import create_app
from earmark.radio.monitor.monitor import Monitor
from earmark.settings import Settings

EARMARK = [sys.executable, "-m", "earmark"]
ADMIN_KEY, READ_KEY = "admin-secret", "read-secret"


def bearer(key):
    return {"authorization": f"Bearer {key}"}


def new_key(admin, collection="default", access="write", **fields):
    """Its record, with the headers that send it. The collection is made if it is new."""
    admin.post("/v1/collections", json={"name": collection})
    reply = admin.post("/v1/keys", json={"collection": collection, "access": access, **fields})
    key = reply.raise_for_status().json()
    return key | {"headers": bearer(key["key"])}


def operations(client):
    """Every method and path in the OpenAPI document, with its description."""
    paths = client.get("/openapi.json").json()["paths"]
    return {(m.upper(), path): paths[path][m] for path in paths for m in paths[path]}


def listening(client, query="", **options):
    address = f"ws://127.0.0.1:{client.base_url.port}/v1/listen?{query}"
    return connect(address, proxy=None, **options)


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)
    return result


def assert_problem(reply, status, code, words=""):
    assert reply.headers["content-type"] == "application/problem+json"
    body = reply.json()
    assert (reply.status_code, body["status"], body["code"]) == (status, status, code)
    assert words in body["detail"]


def client_for(port):
    # Loading the certificates takes longer than most requests.
    address = f"http://127.0.0.1:{port}"
    return httpx.Client(base_url=address, trust_env=False, timeout=120, verify=False)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@contextmanager
def serving(settings, **changes):
    """A server in a thread of this process, and a client for it."""
    port, settings = free_port(), Settings(**settings.model_dump(exclude_unset=True), **changes)
    server = uvicorn.Server(uvicorn.Config(create_app(settings), port=port, log_config=None))
    thread = threading.Thread(target=server.run)
    thread.start()
    try:
        wait_for(lambda: server.started or not thread.is_alive())
        with client_for(port) as client:
            yield client
    finally:
        server.should_exit = True
        thread.join()


def environment(settings, **changes):
    values = settings.model_dump(exclude_unset=True, exclude_none=True) | changes
    texts = {
        k: ",".join(map(str, v)) if isinstance(v, tuple) else str(v) for k, v in values.items()
    }
    return os.environ | {f"EARMARK_{name.upper()}": text for name, text in texts.items()}


@contextmanager
def stopping(process):
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(60)
        finally:
            process.kill()


@contextmanager
def server_process(settings, *arguments, log=None, **changes):
    """`earmark serve` once it is ready, and a client for it."""
    port = free_port()
    command = [*EARMARK, "serve", "--port", str(port), *arguments]

    def ready():
        assert process.poll() is None, "the server stopped"
        try:
            return client.get("/readyz").is_success
        except httpx.TransportError:
            return False

    with ExitStack() as stack:
        output = stack.enter_context(log.open("wb")) if log else subprocess.DEVNULL
        env = environment(settings, **changes)
        process = subprocess.Popen(command, env=env, stdout=output, stderr=output)
        stack.enter_context(stopping(process))
        client = stack.enter_context(client_for(port))
        wait_for(ready)
        yield process, client


def socket_status(client, query="", **options):
    try:
        with listening(client, query, **options):
            return 101
    except InvalidStatus as refusal:
        return refusal.response.status_code


@contextmanager
def monitoring(catalog):
    stopped = threading.Event()
    thread = threading.Thread(target=Monitor(catalog._runtime).run, args=[stopped])
    thread.start()
    try:
        yield
    finally:
        stopped.set()
        thread.join(60)
