"""An HTTP or Icecast stream, through stalls and drops."""

import time
from collections.abc import Callable, Iterator
from http.client import HTTPException, HTTPResponse, InvalidURL
from urllib.error import HTTPError
from urllib.request import Request, urlopen

from earmark import __version__
from earmark.errors import InvalidInputError

STALL_SECONDS = 15.0
FIRST_WAIT_SECONDS = 1.0
_LONGEST_WAIT_SECONDS = 60.0
_PIECE_BYTES = 1 << 16
_PASSING_STATUSES = (408, 429)


def connections(url: str, report: Callable[[str], None]) -> Iterator[Iterator[bytes]]:
    """The bytes of one connection after another. It ends only if the address is a whole file."""
    wait, ever_connected = FIRST_WAIT_SECONDS, False
    while True:
        try:
            request = Request(url, headers={"User-Agent": f"earmark/{__version__}"})
            reply: HTTPResponse = urlopen(request, timeout=STALL_SECONDS)
        except (ValueError, InvalidURL):  # Their messages may quote a password.
            raise InvalidInputError(
                "The stream's address is malformed, or holds a password."
            ) from None
        except (OSError, HTTPException) as error:
            # Icecast answers 404 while a source is away, so only at first is that a mistake.
            if _is_refusal(error) and not ever_connected:
                raise InvalidInputError(f"{error}. Check the stream's address.") from None
            report(f"Cannot connect: {error}. Trying again in {wait:g} s.")
        else:
            ever_connected, began = True, time.monotonic()
            with reply:
                yield _pieces(reply)
            if reply.length == 0:
                return
            if time.monotonic() - began > _LONGEST_WAIT_SECONDS:
                wait = FIRST_WAIT_SECONDS
            report(f"The stream stopped. Connecting again in {wait:g} s.")
        time.sleep(wait)
        wait = min(2 * wait, _LONGEST_WAIT_SECONDS)


def _is_refusal(error: Exception) -> bool:
    return isinstance(error, HTTPError) and error.code < 500 and error.code not in _PASSING_STATUSES


def _pieces(reply: HTTPResponse) -> Iterator[bytes]:
    try:
        while piece := reply.read1(_PIECE_BYTES):
            yield piece
    except (OSError, HTTPException):
        return
