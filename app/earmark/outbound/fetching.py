"""An HTTP client for stations and webhooks, limited to allowed addresses and bounded in time.

It is built on the standard library, as httpx refuses Shoutcast's status line. No error message here
quotes more of an address than its host, nor anything that a server sent.
"""

import base64
import re
import socket
import ssl
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from datetime import UTC
from email.utils import parsedate_to_datetime
from functools import cache, partial
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException, HTTPResponse, HTTPSConnection
from http.cookiejar import CookieJar
from ipaddress import ip_address
from typing import Any, NamedTuple
from urllib import request
from urllib.error import URLError
from urllib.parse import quote, unquote_to_bytes, urljoin

from earmark import __version__
from earmark.errors import EarmarkError, InvalidInputError
from earmark.outbound import addresses
from earmark.support import clock

STALL_SECONDS = 15.0
"""How long a connection may be silent before it counts as dead."""
_EMPTY_SEGMENT = "\uffff"
"""A character that no text may hold, which stands for nothing between two slashes."""
_MAX_REDIRECTS = 8
"""The most requests made for one URL, so that a loop of redirects ends."""
_MAX_COOKIES = 200
"""The jar is emptied once it holds more, so that a server cannot grow it without end."""
_REDIRECTS = (301, 302, 303, 307, 308)
_PASSING_STATUSES = (408, 429)
"""The statuses below 500 after which trying again may help."""
_KEPT_IN_URLS = "/%:@!$&'()*+,;=?~[]"
"""The characters that are not percent-encoded."""


class FetchError(EarmarkError):
    """A request failed. `lasting` is true if trying again is unlikely to help."""

    def __init__(
        self,
        message: str,
        *,
        lasting: bool = False,
        status: int | None = None,
        retry_after: float = 0,
    ) -> None:
        super().__init__(message)
        self.lasting = lasting
        self.status = status
        self.retry_after = retry_after


class Reply(NamedTuple):
    url: str
    """The URL that answered, after any redirects."""
    body: HTTPResponse
    take_your_time: Callable[[], None]
    """Lifts the limit on the whole reply's time. A stall still ends it."""


class Fetcher:
    def __init__(self, networks: Sequence[addresses.Network] | None) -> None:
        """Allow public addresses and `networks`. With None, allow any address, and use proxies."""
        self._networks = networks
        self._open: set[socket.socket] = set()
        self.stopped = threading.Event()
        self._cookies = CookieJar()

    def stop(self) -> None:
        """End every request that is being made or read. Any thread may call this."""
        self.stopped.set()
        _hang_up(self._open)

    @contextmanager
    def get(
        self, url: str, *, seconds: float, headers: Mapping[str, str] | None = None
    ) -> Iterator[Reply]:
        """Open a URL, following redirects. The whole reply must come within `seconds`."""
        if len(self._cookies) > _MAX_COOKIES:
            self._cookies.clear()
        for _ in range(_MAX_REDIRECTS):
            with self._exchange(url, None, headers or {}, seconds) as answer:
                reply = answer.body
                if reply.status in _REDIRECTS and (location := reply.getheader("Location")):
                    url = joined(url, quote(location, _KEPT_IN_URLS + "#", "latin-1"))
                    continue
                _check_status(reply)
                yield answer
                return
        raise FetchError("The address redirects too often.", lasting=True)

    def post(self, url: str, body: bytes, headers: Mapping[str, str], seconds: float) -> None:
        """Post `body`. A redirect is a failure, as the Standard Webhooks specification says."""
        with self._exchange(url, body, headers, seconds) as reply:
            _check_status(reply.body)

    @contextmanager
    def _exchange(
        self, url: str, body: bytes | None, headers: Mapping[str, str], seconds: float
    ) -> Iterator[Reply]:
        """Make one request, and hang up once `seconds` have passed. Failures raise `FetchError`."""
        own = set[socket.socket]()
        late = threading.Event()

        def give_up() -> None:
            late.set()
            _hang_up(own)

        # A socket's timeout does not end a server that sends a byte now and then.
        watchdog = threading.Timer(seconds, give_up)
        watchdog.daemon = True
        watchdog.start()
        try:
            guarded = None if self._networks is None else partial(self._connect, own)
            opener = _opener(guarded, partial(self._track, own))
            # A station may need its cookies back. Webhooks get none, as they share one fetcher.
            if body is None:
                opener.add_handler(request.HTTPCookieProcessor(self._cookies))
            with closing(opener.open(_request(url, body, headers), timeout=STALL_SECONDS)) as reply:
                try:
                    yield Reply(url, reply, watchdog.cancel)
                finally:
                    _hang_up(own)  # Or closing would wait for a thread that is reading.
            if late.is_set():
                raise TimeoutError
        except (OSError, HTTPException, FetchError) as error:
            if isinstance(error, FetchError) and not late.is_set():
                raise
            raise FetchError(_describe(TimeoutError() if late.is_set() else error)) from None
        finally:
            watchdog.cancel()
            self._open -= own
            for each in own:
                each.close()

    def _connect(self, own: set[socket.socket], host: str, port: int) -> socket.socket:
        """Connect to the very address that was checked, so that DNS cannot change in between."""
        failure: Exception = FetchError(addresses.not_public(host), lasting=True)
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
        allowed = [
            info
            for info in found
            if addresses.is_allowed(ip_address(info[4][0]), self._networks or ())
        ]
        for family, kind, protocol, _, address in allowed[:4]:
            connection = socket.socket(family, kind, protocol)
            try:
                self._track(own, connection)
                connection.settimeout(STALL_SECONDS)
                connection.connect(address)
            except OSError as error:
                connection.close()
                failure = error
            else:
                return connection
        raise failure

    def _track(self, own: set[socket.socket], connection: socket.socket) -> None:
        """Keep a second handle on a socket, to hang it up even once TLS has taken the first."""
        own.add(handle := connection.dup())
        self._open.add(handle)
        if self.stopped.is_set():
            raise ConnectionAbortedError


class _Response(HTTPResponse):
    def _read_status(self) -> tuple[str, int, str]:
        """Read the status line, accepting the ICY that Shoutcast sends in place of HTTP/1.0."""
        if self.fp.peek(1).startswith(b"I"):
            words = self.fp.readline(1024).split()
            if len(words) < 2 or words[0] != b"ICY" or not words[1].isdigit():
                raise HTTPException
            return "HTTP/1.0", int(words[1]), ""
        status: tuple[str, int, str] = super()._read_status()  # type: ignore[misc]
        return status


Connect = Callable[[str, int], socket.socket]
Track = Callable[[socket.socket], None]


class _Plain(HTTPConnection):
    """A connection that opens its socket through `guarded`, or else reports it to `track`."""

    response_class = _Response
    guarded: Connect | None
    track: Track

    def connect(self) -> None:
        if self.guarded:
            self.sock = self.guarded(self.host, self.port)
        else:
            super().connect()
            self.track(self.sock)


class _Secure(HTTPSConnection, _Plain):
    """An HTTPS connection, which lays TLS over the socket that `_Plain` connects."""


class _Handler(request.AbstractHTTPHandler):
    http_request = https_request = request.AbstractHTTPHandler.do_request_

    def __init__(self, guarded: Connect | None, track: Track) -> None:
        super().__init__()
        self._guarded = guarded
        self._track = track

    def http_open(self, wanted: request.Request) -> HTTPResponse:
        def connection(host: str, **options: Any) -> _Plain:
            made = (
                _Secure(host, context=_tls(), **options)
                if wanted.type == "https"
                else _Plain(host, **options)
            )
            made.guarded = self._guarded
            made.track = self._track
            return made

        return self.do_open(connection, wanted)

    https_open = http_open


def _opener(guarded: Connect | None, track: Track) -> request.OpenerDirector:
    """Build an opener that follows no redirect, and knows only http and https."""
    opener = request.OpenerDirector()
    opener.add_handler(_Handler(guarded, track))
    if guarded is None:
        opener.add_handler(request.ProxyHandler())
    return opener


def joined(base: str, reference: str) -> str:
    """Resolve `reference` against the URL `base`.

    The base's password goes along only to the same host and port, and never from https to http.
    """
    try:
        ours = addresses.split(base)
        url = urljoin(_filled(base), _filled(reference.strip())).replace(_EMPTY_SEGMENT, "")
        # urljoin drops the semicolon that ends a Shoutcast address.
        if reference.strip().endswith(";") and not url.endswith(";"):
            url += ";"
        theirs = addresses.split(url)
    except (InvalidInputError, ValueError):
        raise FetchError(
            "It leads to an address that is not http or https.", lasting=True
        ) from None
    same_place = len({(addresses.ascii_host(parts), parts.port) for parts in (ours, theirs)}) == 1
    stays_secure = theirs.scheme in (ours.scheme, "https")
    if ours.username and not theirs.username and same_place and stays_secure:
        return theirs._replace(netloc=ours.netloc).geturl()
    return url


def _filled(url: str) -> str:
    """Return an address with its path's empty segments filled in, as `urljoin` would drop them."""
    start, path, rest = re.split(r"^((?:[^:/?#]+:)?(?://[^/?#]*)?)([^?#]*)", url, maxsplit=1)[1:]
    return f"{start}{re.sub(r'(?<=/)(?=/)', _EMPTY_SEGMENT, path)}{rest}"


def _request(url: str, body: bytes | None, headers: Mapping[str, str]) -> request.Request:
    """Build a request, with the URL's user name and password moved into a Basic auth header."""
    parts = addresses.split(url)
    fields = {"User-Agent": f"earmark/{__version__}", **headers}
    if parts.username is not None:
        secret = unquote_to_bytes(f"{parts.username}:{parts.password or ''}")
        fields["Authorization"] = f"Basic {base64.b64encode(secret).decode()}"
    host = addresses.ascii_host(parts)
    place = (f"[{host}]" if ":" in host else host) + (f":{parts.port}" if parts.port else "")
    path, query = (quote(text, _KEPT_IN_URLS) for text in (parts.path, parts.query))
    plain = parts._replace(netloc=place, path=path, query=query, fragment="")
    return request.Request(plain.geturl(), body, fields)


def _check_status(reply: HTTPResponse) -> None:
    if not 200 <= (status := reply.status) < 300:
        phrase = next((f" ({known.phrase})" for known in HTTPStatus if known == status), "")
        lasting = status < 500 and status not in _PASSING_STATUSES
        message = f"The server answered {status}{phrase}."
        wait = reply.getheader("Retry-After")
        raise FetchError(
            message, lasting=lasting, status=status, retry_after=_seconds_until(wait or "")
        )


def _seconds_until(retry_after: str) -> float:
    """Return the wait in a Retry-After header, which is seconds or a date, or 0 if malformed."""
    if (text := retry_after.strip()).isascii() and text.isdigit():
        return float(text[:12])
    with suppress(ValueError, OverflowError):
        moment = parsedate_to_datetime(text)
        return max(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() - clock.now(), 0)
    return 0


def _describe(error: BaseException) -> str:
    if isinstance(error, URLError) and isinstance(error.reason, Exception):
        error = error.reason
    if isinstance(error, TimeoutError):
        return "The server stalled."
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"The server's certificate is not valid: {error.verify_message.rstrip('.')}."
    if isinstance(error, OSError):
        return f"The connection failed: {error.strerror or 'it was closed'}."
    return "The server does not speak HTTP, or broke off."


def _hang_up(sockets: set[socket.socket]) -> None:
    for each in list(sockets):
        with suppress(OSError):
            each.shutdown(socket.SHUT_RDWR)


@cache
def _tls() -> ssl.SSLContext:
    return ssl.create_default_context()
