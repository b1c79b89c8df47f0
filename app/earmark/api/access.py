"""Deciding who may do what, before any of a request's body is read."""

import base64
import hmac
import ipaddress
import re
from contextlib import suppress

from starlette.concurrency import run_in_threadpool
from starlette.datastructures import Headers
from starlette.responses import Response
from starlette.routing import BaseRoute, Match
from starlette.types import ASGIApp, Receive, Scope, Send

from earmark.api.callers import ENVIRONMENT_READ, EVERYTHING, STORED_KEYS, Access, Caller
from earmark.api.problems import problem, refusal
from earmark.catalog.keys import NO_VALID_KEY, digest_of, valid_key
from earmark.engine.runtime import Runtime
from earmark.errors import EarmarkError, UnauthorizedError
from earmark.models.keys import KEY_PREFIX
from earmark.settings import Settings

# A browser cannot set a WebSocket's headers, and a key in the address would be logged. So it offers
# two subprotocols: this one, and another that is the prefix and the key in base64url.
SUBPROTOCOL = "earmark"
_KEY_PROTOCOL = "earmark.key."

_HOST = re.compile(r"\[(?P<v6>[^]]+)\](:\d+)?|(?P<name>[^:]+)(:\d+)?")


def is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host.lower() == "localhost"


class AccessControl:
    def __init__(
        self, app: ASGIApp, settings: Settings, routes: list[tuple[BaseRoute, Access]]
    ) -> None:
        self._app, self._settings, self._routes = app, settings, routes
        kinds = (
            ("api_keys", settings.api_keys, EVERYTHING),
            ("read_api_keys", settings.read_api_keys, ENVIRONMENT_READ),
        )
        self._environment = [
            (digest_of(key.get_secret_value().encode()), Caller(access, f"{kind}:{place}"))
            for kind, keys, access in kinds
            for place, key in enumerate(keys, 1)
        ]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        reply = None if scope["type"] == "lifespan" else await self._refusal(scope)
        await (reply or self._app)(scope, receive, send)

    async def _refusal(self, scope: Scope) -> Response | None:
        headers, needed = Headers(scope=scope), self._needed(scope)
        if not self._settings.has_keys and (foreign := self._check_site(headers)):
            return foreign
        scope["state"]["caller"] = Caller(Access.PUBLIC)
        if needed is Access.PUBLIC:
            return None
        state = scope["app"].state
        try:
            caller = await self._caller(state.runtime, _offered_key(scope, headers))
            scope["state"]["caller"] = caller
            if caller.stored:
                state.rate_limiter.count_request(caller.stored)
            caller.require(needed)
        except EarmarkError as error:
            return refusal(error)
        return None

    async def _caller(self, runtime: Runtime, key: bytes) -> Caller:
        # Digests have one length, so comparing them does not reveal a key's.
        digest = digest_of(key)
        known = [caller for own, caller in self._environment if hmac.compare_digest(digest, own)]
        if known:
            return known[0]
        # A stored key counts even on an open server, or its caller would get another collection.
        if key.startswith(KEY_PREFIX.encode()):
            stored = await run_in_threadpool(valid_key, runtime, digest)
            return Caller(STORED_KEYS[stored.record.access], stored.record.id, stored)
        if self._settings.has_keys:
            raise UnauthorizedError(NO_VALID_KEY)
        return Caller(EVERYTHING)

    def _needed(self, scope: Scope) -> Access:
        for route, access in self._routes:
            if route.matches(scope)[0] is Match.FULL:
                return access
        return Access.IDENTIFY  # Any key may learn that there is no such route.

    def _check_site(self, headers: Headers) -> Response | None:
        """Refuse other sites' requests, or any page that the user opens could use the server."""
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
        if protocol.startswith(_KEY_PROTOCOL):
            with suppress(ValueError):
                return base64.urlsafe_b64decode(protocol.removeprefix(_KEY_PROTOCOL) + "==")
    return b""
