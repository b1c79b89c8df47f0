"""Which addresses a key holder may point us at, and how one is shown. Nothing here connects."""

import socket
from collections.abc import Iterable
from contextlib import suppress
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address, ip_network
from urllib.parse import SplitResult, urlsplit

import idna

from earmark.errors import InvalidInputError

Address = IPv4Address | IPv6Address
Network = IPv4Network | IPv6Network

_NAT64, _GLOBAL_UNICAST = ip_network("64:ff9b::/96"), ip_network("2000::/3")
# Python's versions differ on the first, and the second is a cloud's own service on every host.
_NOT_PUBLIC = ip_network("192.0.0.0/24"), ip_network("168.63.129.16/32")
_MALFORMED = "The address must be a whole http or https one, such as https://radio.example/live."


def is_allowed(address: Address, networks: Iterable[Network]) -> bool:
    if isinstance(address, IPv6Address):  # It may only stand for an IPv4 address.
        translated = IPv4Address(int(address) % 2**32) if address in _NAT64 else None
        address = address.ipv4_mapped or address.sixtofour or translated or address
    if any(address in network for network in networks):
        return True
    if isinstance(address, IPv6Address) and (address not in _GLOBAL_UNICAST or address.teredo):
        return False
    return (
        address.is_global
        and not address.is_multicast
        and not any(address in x for x in _NOT_PUBLIC)
    )


def not_public(host: str) -> str:
    return f"{host} is not a public address. The operator can allow it in EARMARK_ALLOWED_NETWORKS."


def split(url: str) -> SplitResult:
    """Its complaints never quote the address, which may hold a password."""
    try:
        parts = urlsplit(url)
        ascii_host(parts)
        is_whole = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        raise InvalidInputError(_MALFORMED) from None
    host = parts.hostname or ""
    if not is_whole or not url.isprintable() or {" ", "%"} & set(host):
        raise InvalidInputError(_MALFORMED)
    if parts.port and "." not in host and "@" in url and "@" not in parts.netloc:
        raise InvalidInputError("In a password, write / as %2F, ? as %3F and # as %23.")
    return parts


def ascii_host(parts: SplitResult) -> str:
    """By IDNA 2008, as browsers have it. Python's own codec takes straße for strasse."""
    host = parts.hostname or ""
    return (host.encode("idna") if host.isascii() else idna.encode(host, uts46=True)).decode()


def check(url: str, networks: Iterable[Network]) -> None:
    """For a quick refusal. A name is judged when it is connected to, as it may change."""
    host = ascii_host(split(url))
    if (address := _literal(host)) and not is_allowed(address, networks):
        raise InvalidInputError(not_public(host))


def origin(url: str) -> str:
    """All that is shown of an address, as a token may be in any other part."""
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}" if url else ""


def _literal(host: str) -> Address | None:
    if host.rstrip(".").rpartition(".")[2] == "localhost":
        return ip_address("127.0.0.1")
    with suppress(ValueError):
        return ip_address(host)
    with suppress(OSError):  # Such as 2130706433 or 0x7f.1.
        return ip_address(socket.inet_aton(host))
    return None
