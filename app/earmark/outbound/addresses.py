"""Decides which addresses a key holder may have Earmark connect to, and how a URL is shown.

Nothing here connects.
"""

import socket
from collections.abc import Iterable
from contextlib import suppress
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address, ip_network
from urllib.parse import SplitResult, urlsplit

import idna

from earmark.errors import InvalidInputError

Address = IPv4Address | IPv6Address
Network = IPv4Network | IPv6Network

_NAT64 = ip_network("64:ff9b::/96")
_GLOBAL_UNICAST = ip_network("2000::/3")
_NOT_PUBLIC = (
    ip_network("192.0.0.0/24"),  # Python's versions differ on whether this is global.
    ip_network("168.63.129.16/32"),  # This is a cloud's own service on each of its hosts.
)
_MALFORMED = "The address must be a whole http or https one, such as https://radio.example/live."


def is_allowed(address: Address, networks: Iterable[Network]) -> bool:
    """Tell whether an IP address is public, or lies in one of the operator's `networks`."""
    if isinstance(address, IPv6Address):  # It may be an IPv4 address in IPv6 form.
        translated = IPv4Address(int(address) % 2**32) if address in _NAT64 else None
        address = address.ipv4_mapped or address.sixtofour or translated or address
    if any(address in network for network in networks):
        return True
    if isinstance(address, IPv6Address) and (address not in _GLOBAL_UNICAST or address.teredo):
        return False
    return (
        address.is_global
        and not address.is_multicast
        and not any(address in network for network in _NOT_PUBLIC)
    )


def not_public(host: str) -> str:
    """Return the message that refuses a host which is not public."""
    return f"{host} is not a public address. The operator can allow it in EARMARK_ALLOWED_NETWORKS."


def split(url: str) -> SplitResult:
    """Parse an http or https URL. The errors never quote it, as it may hold a password."""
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
    """Return the host in ASCII by IDNA 2008, as browsers do.

    Python's own codec would turn straße into strasse.
    """
    host = parts.hostname or ""
    return (host.encode("idna") if host.isascii() else idna.encode(host, uts46=True)).decode()


def check(url: str, networks: Iterable[Network]) -> None:
    """Refuse early a URL that is malformed, or whose host is a literal address that is barred.

    A host name is judged only when it is connected to, as its address may change.
    """
    host = ascii_host(split(url))
    if (address := _literal(host)) and not is_allowed(address, networks):
        raise InvalidInputError(not_public(host))


def origin(url: str) -> str:
    """Return a URL's scheme, host and port. Only those are shown, as the rest may hold a token."""
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}" if url else ""


def _literal(host: str) -> Address | None:
    """Return the IP address that a host stands for without a DNS look-up, if there is one."""
    if host.rstrip(".").rpartition(".")[2] == "localhost":
        return ip_address("127.0.0.1")
    with suppress(ValueError):
        return ip_address(host)
    with suppress(OSError):  # Such as 2130706433 or 0x7f.1.
        return ip_address(socket.inet_aton(host))
    return None
