"""The commands that list, make, edit and delete collections."""

from typing import Annotated

import typer

from earmark.cli.opening import opened
from earmark.cli.options import Yes, command_group, confirm
from earmark.cli.output import JsonFlag, complain, print_json, print_table, say
from earmark.errors import InvalidInputError
from earmark.support.text import clock

MaxSongs = Annotated[int | None, typer.Option(help="The most songs that it takes.")]


def list_(json: JsonFlag = False) -> None:
    """List the collections. Each is a catalogue of its own."""
    from earmark.models.base import every
    from earmark.models.collections import CollectionPage

    with opened() as catalog:
        found = every(catalog.collections.list)
    if json:
        print_json(CollectionPage(items=found, next_cursor=None))
        return
    rows = (
        (
            collection.name,
            collection.song_count,
            collection.max_songs,
            clock(collection.duration_seconds),
            collection.key_count,
        )
        for collection in found
    )
    print_table(("Name", "Songs", "Limit", "Length", "Keys"), rows)


def add(name: str, max_songs: MaxSongs = None, json: JsonFlag = False) -> None:
    """Make a collection."""
    with opened() as catalog:
        collection = catalog.collections.add(name, max_songs=max_songs)
    if json:
        print_json(collection)
    else:
        say(f"Made the collection {name}.")


def edit(
    name: str,
    rename: Annotated[str | None, typer.Option(help="Its new name.")] = None,
    max_songs: MaxSongs = None,
    no_limit: Annotated[bool, typer.Option("--no-limit", help="Lift its limit.")] = False,
) -> None:
    """Rename a collection, or change its limit."""
    from earmark.models.collections import CollectionFields

    fields = CollectionFields(name=rename or name)
    if no_limit and max_songs is not None:
        raise InvalidInputError("Give --max-songs or --no-limit, not both.")
    if no_limit or max_songs is not None:
        fields["max_songs"] = max_songs
    with opened() as catalog:
        changed = catalog.collections.update(name, **fields)
    limit = "any number of" if changed.max_songs is None else f"up to {changed.max_songs}"
    say(f"The collection {changed.name} takes {limit} songs.")


def remove(name: str, yes: Yes = False) -> None:
    """Delete a collection, with its songs and keys."""
    with opened() as catalog:
        doomed = catalog.collections.get(name)
        length = clock(doomed.duration_seconds)
        contents = f"{doomed.song_count} songs ({length}) and {doomed.key_count} keys"
        if not yes:
            complain(f"The collection {name} has {contents}.")
            confirm("Delete it all, for good?")
        catalog.collections.remove(name)
    say(f"Deleted the collection {name}, with {contents}.")


app = command_group(list_, add, edit, remove)
