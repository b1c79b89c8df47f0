"""A server's problem documents, as the errors that it raised."""

import json
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from earmark import errors

_BY_CODE: dict[str, type[errors.EarmarkError]] = {
    **{kind.code: kind for kind in vars(errors).values() if hasattr(kind, "code")},
    # Those that only HTTP has.
    "too_large": errors.AudioLimitError,
    "bad_request": errors.InvalidInputError,
    "foreign_host": errors.ForbiddenError,
    "foreign_origin": errors.ForbiddenError,
}
_USUAL_WAIT_SECONDS = 1


def refusal(status: int, body: bytes, retry_after: int) -> errors.EarmarkError:
    with suppress(ValueError, KeyError, TypeError):
        return error_of(json.loads(body), retry_after)
    return errors.ServerUnavailableError(
        f"The address answered with status {status}, and not as Earmark does. "
        "Check it, and any proxy in between."
    )


def error_of(problem: Mapping[str, Any], retry_after: int = 0) -> errors.EarmarkError:
    kind, detail = _BY_CODE.get(problem["code"], errors.EarmarkError), problem["detail"]
    if kind is errors.SongNotFoundError:
        return errors.SongNotFoundError(problem["song_id"])
    if kind is errors.SongConflictError:
        return errors.SongConflictError(detail, problem["song_id"])
    if kind is errors.RateLimitError:
        return errors.RateLimitError(detail, retry_after)
    error = kind(detail)
    error.code = problem["code"]
    return error


def seconds_to_wait(retry_after: str | None) -> int:
    if retry_after and retry_after.isascii() and retry_after.isdigit():
        return max(int(retry_after), _USUAL_WAIT_SECONDS)
    return _USUAL_WAIT_SECONDS
