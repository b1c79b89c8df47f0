"""The commands that list, make, edit, rotate and revoke API keys."""

from datetime import UTC, datetime
from typing import TYPE_CHECKING, Annotated

import typer

from earmark.cli.opening import CollectionOption, is_remote, opened
from earmark.cli.options import command_group, given
from earmark.cli.output import JsonFlag, complain, print_json, print_table, say
from earmark.errors import InvalidInputError

if TYPE_CHECKING:
    from earmark.models.keys import ApiKey, NewApiKey

_HEADINGS = ("Id", "Name", "Collection", "Access", "A minute", "State", "Requests", "Last used")

KeyId = Annotated[int, typer.Argument(help="As `earmark keys` shows it.")]
ExpiresAt = Annotated[
    str | None, typer.Option(help="Such as 2030-01-31 or 2030-01-31T12:00Z. In UTC unless said.")
]


def list_(
    revoked: Annotated[bool, typer.Option("--revoked", help="The revoked ones too.")] = False,
    collection: CollectionOption = None,
    json: JsonFlag = False,
) -> None:
    """List the keys, with their usage. Each reaches one collection."""
    from earmark.models.base import every
    from earmark.models.keys import ApiKeyPage

    with opened() as catalog:
        found = every(catalog.keys.list, collection=collection, revoked=revoked)
    if json:
        print_json(ApiKeyPage(items=found, next_cursor=None))
    elif found:
        print_table(_HEADINGS, map(_row, found))
    else:
        complain("No keys yet. Try: earmark keys add NAME")


def add(
    name: Annotated[str | None, typer.Argument(help="For you to tell keys apart.")] = None,
    access: Annotated[str, typer.Option(help="identify, read or write.")] = "read",
    requests_per_minute: int | None = None,
    expires_at: ExpiresAt = None,
    collection: CollectionOption = None,
    json: JsonFlag = False,
) -> None:
    """Make a key, and show it this once."""
    from earmark.settings import load_settings

    fields = given(
        name=name, access=access, requests_per_minute=requests_per_minute, expires_at=expires_at
    )
    with opened(collection) as catalog:
        _show_once(catalog.keys.add(**fields), json)
    if not is_remote() and not load_settings().has_keys:
        complain("Warning: A server lets anyone in without a key, unless it has EARMARK_API_KEYS.")


def edit(
    id: KeyId,
    name: str | None = None,
    requests_per_minute: int | None = None,
    no_limit: Annotated[bool, typer.Option("--no-limit", help="Any number a minute.")] = False,
    expires_at: ExpiresAt = None,
    no_expiry: Annotated[bool, typer.Option("--no-expiry", help="It never expires.")] = False,
    json: JsonFlag = False,
) -> None:
    """Change a key's name, limit or expiry."""
    fields = given(name=name, requests_per_minute=requests_per_minute, expires_at=expires_at)
    for field, is_cleared in ("requests_per_minute", no_limit), ("expires_at", no_expiry):
        if is_cleared and fields.setdefault(field, None) is not None:
            raise InvalidInputError(f"Either set {field} or clear it.")
    with opened() as catalog:
        key = catalog.keys.update(id, **fields)
    if json:
        print_json(key)
    else:
        print_table(_HEADINGS, [_row(key)])


def rotate(
    id: KeyId,
    grace_seconds: Annotated[
        float | None, typer.Option(help="How long the old key still works: a day unless given.")
    ] = None,
    json: JsonFlag = False,
) -> None:
    """Make a key's successor, show it this once, and let the old one expire."""
    with opened() as catalog:
        _show_once(catalog.keys.rotate(id, **given(grace_seconds=grace_seconds)), json)


def revoke(
    ids: Annotated[list[int], typer.Argument(help="Key ids, as `earmark keys` shows them.")],
) -> None:
    """Revoke keys, at once and for good."""
    with opened() as catalog:
        for key_id in ids:
            catalog.keys.revoke(key_id)
            say(f"Revoked key {key_id}.")


def _show_once(new: "NewApiKey", json: bool) -> None:
    if json:
        print_json(new)
    else:
        complain(f"Key {new.id} can {new.access} in {new.collection}. It is shown only this once:")
        say(new.key)


def _row(key: "ApiKey") -> tuple[object, ...]:
    used = key.usage.last_used_at
    return (
        *(key.id, key.name, key.collection, key.access, key.requests_per_minute, _state(key)),
        *(key.usage.requests, used and _minute(used)),
    )


def _state(key: "ApiKey") -> str:
    if key.revoked_at:
        return "revoked"
    if key.expires_at is None:
        return "valid"
    return "expired" if key.expires_at <= datetime.now(UTC) else f"until {_minute(key.expires_at)}"


def _minute(moment: datetime) -> str:
    return f"{moment:%Y-%m-%d %H:%M}Z"


app = command_group(list_, add, edit, rotate, revoke)
