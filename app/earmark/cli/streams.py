"""The commands that list, add, edit and remove watched streams."""

from typing import TYPE_CHECKING, Annotated

import typer

from earmark.cli.opening import CollectionOption, opened
from earmark.cli.options import Yes, command_group, confirm, given
from earmark.cli.output import JsonFlag, complain, print_json, print_table, say, song_name
from earmark.outbound.addresses import origin

if TYPE_CHECKING:
    from earmark.models.streams import Stream

StreamId = Annotated[int, typer.Argument(help="As `earmark streams` shows it.")]
Name = Annotated[str | None, typer.Option(help="For reports.")]
KeepDays = Annotated[float | None, typer.Option(help="For how long to keep its audio; 0 for none.")]


def list_(collection: CollectionOption = None, json: JsonFlag = False) -> None:
    """List the radio streams that are watched, and what they are playing."""
    from earmark.models.base import every
    from earmark.models.streams import StreamPage

    with opened(collection) as catalog:
        found = every(catalog.streams.list)
    if json:
        print_json(StreamPage(items=found, next_cursor=None))
    elif found:
        rows = (
            (stream.id, stream.name, origin(stream.url), stream.state, _news(stream), _kept(stream))
            for stream in found
        )
        print_table(("Id", "Name", "Host", "State", "Now", "Kept"), rows)
    else:
        complain("No streams yet. Try: earmark streams add URL")


def add(
    url: Annotated[str, typer.Argument(help="Icecast, Shoutcast, HLS, .m3u or .pls.")],
    name: Name = None,
    keep_days: KeepDays = None,
    collection: CollectionOption = None,
    json: JsonFlag = False,
) -> None:
    """Have a stream watched."""
    with opened(collection) as catalog:
        _show(catalog.streams.add(url, name=name, **given(keep_days=keep_days)), json)


def edit(
    id: StreamId,
    name: Name = None,
    url: str | None = None,
    paused: Annotated[bool | None, typer.Option("--pause/--resume", show_default=False)] = None,
    keep_days: KeepDays = None,
    collection: CollectionOption = None,
    json: JsonFlag = False,
) -> None:
    """Rename, move, pause or resume a stream, or choose for how long it is kept."""
    with opened(collection) as catalog:
        _show(
            catalog.streams.update(
                id, **given(name=name, url=url, paused=paused, keep_days=keep_days)
            ),
            json,
        )


def remove(id: StreamId, yes: Yes = False, collection: CollectionOption = None) -> None:
    """Stop watching a stream for good. Its plays stay in the log, and its kept audio goes."""
    with opened(collection) as catalog:
        name = catalog.streams.get(id).name
        if not yes:
            complain(f"{name} (stream {id})")
            confirm("Remove this stream?")
        catalog.streams.remove(id)
    say(f"Removed {name} (stream {id})")


def _show(stream: "Stream", json: bool) -> None:
    if json:
        print_json(stream)
    else:
        say(f"{stream.name} (stream {stream.id}) is {stream.state}. {_news(stream)}".strip())


def _news(stream: "Stream") -> str:
    """Return the detail of the stream's state if there is one, or else the song that is playing."""
    return stream.detail or (song_name(stream.now_playing.song) if stream.now_playing else "")


def _kept(stream: "Stream") -> str:
    """Describe for how long the audio is kept, and how many songs it is yet to be searched for."""
    days = f"{stream.keep_days:g} d" if stream.keep_days else "no"
    count = stream.songs_to_look_back
    return f"{days}; songs to look back for: {count}" if count else days


app = command_group(list_, add, edit, remove)
