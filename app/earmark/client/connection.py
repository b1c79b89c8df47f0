"""Requests to one server, tried again while it asks for patience."""

import json
import random
import time
from collections.abc import Generator, Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from tempfile import SpooledTemporaryFile
from typing import IO, Any, BinaryIO, TypeVar, cast

import httpx
from pydantic import TypeAdapter, ValidationError

from earmark import __version__
from earmark.audio.source import ByteRange
from earmark.client.failures import error_of, refusal, seconds_to_wait
from earmark.errors import InvalidInputError, ServerUnavailableError
from earmark.models.base import Record
from earmark.support.text import storable

Reply = TypeVar("Reply", bound=Record)
Event = TypeVar("Event")

CONNECT_SECONDS = 10
_BYTES = "application/octet-stream"
# A download that grows past this moves to a temporary file.
_MEMORY_BYTES = 4 << 20
_PASSING_STATUSES = (429, 503)


class Patience:
    """The time that one call may still spend waiting for a busy server."""

    def __init__(self, seconds: float) -> None:
        self._left = seconds

    def wait_or_raise(self, status: int, retry_after: str | None, body: bytes) -> None:
        seconds = seconds_to_wait(retry_after)
        if status not in _PASSING_STATUSES or seconds > self._left:
            raise refusal(status, body, seconds) from None
        self._left -= seconds
        # A little more, lest all who were refused together come back together.
        time.sleep(seconds + random.uniform(0, 0.2))


@dataclass(frozen=True)
class Connection:
    http: httpx.Client
    collection: str | None
    retry_seconds: float

    def get(self, kind: type[Reply], path: str, **query: Any) -> Reply:
        return self.ask(kind, "GET", path, query=query)

    def ask(self, kind: type[Reply], method: str, path: str, **options: Any) -> Reply:
        return parsed(kind, self.send(method, path, **options).content)

    def download(self, path: str, **query: Any) -> BinaryIO:
        """Return a reply as an open file, which lies on disk if it is large."""
        with ExitStack() as until_whole, self.stream("GET", path, query=query) as reply:
            file = until_whole.enter_context(SpooledTemporaryFile(_MEMORY_BYTES))
            for piece in reply.iter_bytes():
                file.write(piece)
            file.seek(0)
            until_whole.pop_all()
        return cast(BinaryIO, file)

    def send(self, method: str, path: str, **options: Any) -> httpx.Response:
        with self.stream(method, path, **options) as reply:
            reply.read()
        return reply

    def events(
        self, kind: TypeAdapter[Event], method: str, path: str, **options: Any
    ) -> Generator[Event]:
        """Yield a reply's lines as events, up to `done`, and raise the error that one reports."""
        wanted = {"Accept": "application/x-ndjson"}
        with self.stream(method, path, headers=wanted, **options) as reply:
            # Not httpx's own lines, which also end at characters that a title may hold.
            rest = b""
            is_done = False
            for piece in reply.iter_bytes():
                *lines, rest = (rest + piece).split(b"\n")
                for event in (event_of(kind, line) for line in lines):
                    is_done = getattr(event, "event", None) == "done"
                    yield event
        if not is_done:
            raise ServerUnavailableError("The reply broke off before its end. Try again.")

    @contextmanager
    def stream(
        self,
        method: str,
        path: str,
        *,
        query: Mapping[str, Any] | None = None,
        form: Mapping[str, Any] | None = None,
        files: Iterable[tuple[str, str | None, ByteRange]] = (),
        **more: Any,
    ) -> Iterator[httpx.Response]:
        """Send a request until it succeeds, and yield the reply, not yet read.

        A file is its field, its name and its bytes. Each attempt sends files anew, in pieces.
        """
        parts = [
            (field, (name and storable(name), cast(IO[bytes], data), _BYTES))
            for field, name, data in files
        ]
        more |= {"params": self.query(query or {}), "data": _as_text(form or {}), "files": parts}
        patience = Patience(self.retry_seconds)
        try:
            while True:
                request = self.http.build_request(method, path, **more)
                with closing(self.http.send(request, stream=True)) as reply:
                    if reply.is_success:
                        _check_sender(reply)
                        yield reply
                        return
                    body = reply.read()
                patience.wait_or_raise(reply.status_code, reply.headers.get("retry-after"), body)
        except httpx.InvalidURL as error:
            raise InvalidInputError(f"The request cannot be sent: {error}.") from None
        except httpx.RequestError as error:
            raise unreachable(error) from error

    def query(self, fields: Mapping[str, Any]) -> dict[str, Any]:
        given = {name: value for name, value in fields.items() if value is not None}
        return _as_text({"collection": self.collection} | given)


def http_client(url: str, key: str | None, timeout: float) -> httpx.Client:
    try:
        address = httpx.URL(url)
    except httpx.InvalidURL:
        address = httpx.URL()
    if address.scheme not in ("http", "https") or not address.host:
        raise InvalidInputError("Give the server's address in full, as in http://127.0.0.1:8000.")
    headers = {b"User-Agent": f"earmark/{__version__}".encode()}
    if key := (key or "").strip():
        if not key.isprintable():  # httpx would refuse it too, and quote it.
            raise InvalidInputError("The key holds a line break or the like. Copy it again.")
        headers[b"Authorization"] = f"Bearer {key}".encode()
    return httpx.Client(
        base_url=address,
        headers=headers,
        timeout=httpx.Timeout(timeout, connect=min(timeout, CONNECT_SECONDS)),
    )


def parsed(kind: type[Reply], content: bytes | str) -> Reply:
    try:
        return kind.model_validate_json(content)
    except ValidationError:
        raise foreign_reply() from None


def event_of(kind: TypeAdapter[Event], line: bytes | str) -> Event:
    """Return the event in a line of JSON, or raise the error that it reports."""
    try:
        fields = json.loads(line)
        if fields["event"] != "error":
            return kind.validate_python(fields)
        error = error_of(fields)
    except (ValueError, KeyError, TypeError):
        raise foreign_reply() from None
    raise error


def _check_sender(reply: httpx.Response) -> None:
    """Raise for a proxy's own page, such as one to sign in, which may come with the status 200."""
    is_a_page = reply.headers.get("content-type", "").startswith("text/html")
    if is_a_page and "x-request-id" not in reply.headers:
        raise foreign_reply()


def foreign_reply() -> ServerUnavailableError:
    return ServerUnavailableError("The reply is not Earmark's. Check the address, and any proxy.")


def unreachable(error: Exception) -> ServerUnavailableError:
    cause = str(error).rstrip(".") or type(error).__name__
    return ServerUnavailableError(f"The server cannot be reached: {cause}. Check its address.")


def _as_text(fields: Mapping[str, Any]) -> dict[str, Any]:
    """Return the fields that are set, as text. A list is a field that is given several times."""
    return {
        name: list(map(_text, value)) if isinstance(value, list) else _text(value)
        for name, value in fields.items()
        if value is not None
    }


def _text(value: object) -> str:
    return storable(value) if isinstance(value, str) else json.dumps(value)
