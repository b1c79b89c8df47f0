"""Who may do what. It is decided before any of the body is read."""

import base64
import hashlib
import hmac
import ipaddress
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from enum import IntEnum
from typing import TypeVar

from starlette.datastructures import Headers
from starlette.responses import Response
from starlette.routing import BaseRoute, Match
from starlette.types import ASGIApp, Receive, Scope, Send

from earmark.api.problems import problem
from earmark.settings import Settings

# A browser cannot set a WebSocket's headers, and a key in the address would be logged. So it offers
# two subprotocols: this one, and another that is the prefix and the key in base64url.
SUBPROTOCOL = "earmark"
_KEY_PREFIX = "earmark.key."

_HOST = re.compile(r"\[(?P<v6>[^]]+)\](:\d+)?|(?P<name>[^:]+)(:\d+)?")

Endpoint = TypeVar("Endpoint", bound=Callable[..., object])


class Access(IntEnum):
    """What a route needs, and what a key has. Each includes those before it."""

    PUBLIC = 0
    READ = 1
    WRITE = 2


def needs(access: Access) -> Callable[[Endpoint], Endpoint]:
    """Every route's function must have this, or the application does not start."""

    def declare(endpoint: Endpoint) -> Endpoint:
        vars(endpoint)["access"] = access
        return endpoint

    return declare


def declared_access(route: BaseRoute) -> Access:
    endpoint = getattr(route, "endpoint", None) or getattr(route, "app", None)
    if not isinstance(access := getattr(endpoint, "access", None), Access):
        raise TypeError(f"{route!r} does not say what access it needs. Give it @needs(...).")
    return access


def is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host.lower() == "localhost"


class AccessControl:
    def __init__(
        self, app: ASGIApp, settings: Settings, routes: list[tuple[BaseRoute, Access]]
    ) -> None:
        self._app, self._settings, self._routes = app, settings, routes
        self._full, self._read = (
            [_digest(key.get_secret_value().encode()) for key in keys]
            for keys in (settings.api_keys, settings.read_api_keys)
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = None
        if scope["type"] != "lifespan":
            check = self._check_key if self._settings.has_keys else self._check_site
            refusal = check(scope, Headers(scope=scope))
        await (refusal or self._app)(scope, receive, send)

    def _check_key(self, scope: Scope, headers: Headers) -> Response | None:
        granted = self._granted(_offered_key(scope, headers))
        if granted >= self._needed(scope):
            return None
        if granted is Access.PUBLIC:
            detail = "Send a valid API key, as the header Authorization: Bearer KEY."
            return problem(401, "unauthorized", detail, headers={"WWW-Authenticate": "Bearer"})
        detail = "This key cannot change the catalogue. Use a full key."
        return problem(403, "read_only_key", detail)

    def _granted(self, key: bytes) -> Access:
        is_full, is_read = (_is_among(_digest(key), keys) for keys in (self._full, self._read))
        if is_full:
            return Access.WRITE
        return Access.READ if is_read else Access.PUBLIC

    def _needed(self, scope: Scope) -> Access:
        for route, access in self._routes:
            if route.matches(scope)[0] is Match.FULL:
                return access
        return Access.READ  # To learn that there is no such route.

    def _check_site(self, _: Scope, headers: Headers) -> Response | None:
        """Without keys, any web page that the user opens could otherwise use the service."""
        host, origin = headers.get("host", "localhost").lower(), headers.get("origin")
        if not self._is_our_name(host):
            detail = (
                "The Host header names another site. List it in EARMARK_ALLOWED_HOSTS, or set keys."
            )
            return problem(403, "foreign_host", detail)
        allowed = {None, f"http://{host}", f"https://{host}", *self._settings.cors_origins}
        if (origin and origin.lower()) not in allowed and "*" not in allowed:
            detail = "The request comes from another site. List it in EARMARK_CORS_ORIGINS."
            return problem(403, "foreign_origin", detail)
        return None

    def _is_our_name(self, host: str) -> bool:
        parts = _HOST.fullmatch(host)
        name = (parts["v6"] or parts["name"]) if parts else ""
        if self._settings.allow_open_access:
            with suppress(ValueError):  # A bare address cannot be another site's rebound name.
                return bool(ipaddress.ip_address(name))
        return is_loopback(name) or not {name, "*"}.isdisjoint(self._settings.allowed_hosts)


def _offered_key(scope: Scope, headers: Headers) -> bytes:
    scheme, _, key = headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return key.strip().encode("latin-1")
    for protocol in scope.get("subprotocols", ()):
        if protocol.startswith(_KEY_PREFIX):
            with suppress(ValueError):
                return base64.urlsafe_b64decode(protocol.removeprefix(_KEY_PREFIX) + "==")
    return b""


def _digest(key: bytes) -> bytes:
    """Digests have one length, so comparing them does not reveal a key's."""
    return hashlib.sha256(key).digest()


def _is_among(offered: bytes, keys: Iterable[bytes]) -> bool:
    return sum(hmac.compare_digest(offered, key) for key in keys) > 0
