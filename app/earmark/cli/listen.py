"""The command that names songs in a live stream."""

import os
import sys
import time
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing
from datetime import UTC, datetime
from functools import partial
from json import dumps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from earmark.cli.opening import AnyCatalog, CollectionOption, opened
from earmark.cli.options import AudioTrack, MaxChange, MinConfidence, given
from earmark.cli.output import EXIT_NO_MATCH, JsonFlag, complain, likeness, say, song_name
from earmark.support.text import clock

if TYPE_CHECKING:
    from earmark.models.scans import DropEvent, ListenEvent
    from earmark.radio.sources.listening import Timed

_PIECE_BYTES = 1 << 16


def listen(
    source: Annotated[
        str, typer.Argument(help="A station's http(s) address, a file, or - for standard input.")
    ],
    format: Annotated[str | None, typer.Option(help="For raw samples: s16le or f32le.")] = None,
    rate: Annotated[int | None, typer.Option(help="Of raw samples, in Hz.")] = None,
    channels: Annotated[int | None, typer.Option(help="Of raw samples.")] = None,
    min_confidence: MinConfidence = None,
    max_change: MaxChange = None,
    audio_track: AudioTrack = None,
    collection: CollectionOption = None,
    json: JsonFlag = False,
) -> None:
    """Name the songs in a live stream as they start and end. A dropped stream is reconnected."""
    options = given(
        format=format,
        rate=rate,
        channels=channels,
        min_confidence=min_confidence,
        max_change=max_change,
        audio_track=audio_track,
    )
    heard = False
    with opened(collection) as catalog, closing(_events(catalog, source, options)) as events:
        catalog.ready()
        for event, times in events:
            heard = heard or event.event != "drop"
            if event.event == "drop":
                complain(f"{event.detail} Connecting again in {event.wait_seconds:g} s.")
            if json:
                moments = {
                    name: _moment(at).astimezone(UTC).isoformat("T", "milliseconds")
                    for name, at in times.items()
                }
                line = event.model_dump(mode="json") | moments
                typer.echo(dumps(line, ensure_ascii=False, separators=(",", ":")).encode())
            else:
                say(f"{_moment(times['time']).isoformat(timespec='seconds')}  {_describe(event)}")
    if not heard:
        raise typer.Exit(EXIT_NO_MATCH)


def _events(catalog: AnyCatalog, source: str, options: dict[str, Any]) -> Generator["Timed"]:
    """Listen to an address, a file or standard input, and yield each event with its times."""
    if source.lower().startswith(("http://", "https://")):
        from earmark.radio.sources.listening import listen_to

        yield from listen_to(source, catalog.listen, options)
    else:
        with closing(catalog.listen(_pieces(source), **options)) as events:
            yield from ((event, {"time": time.time()}) for event in events)


def _moment(unix_time: float) -> datetime:
    return datetime.fromtimestamp(unix_time, UTC).astimezone()


def _pieces(source: str) -> Iterator[bytes]:
    # Read unbuffered: a thread that waits on a buffered file would hold its lock as Python exits.
    with ExitStack() as stack:
        file = sys.stdin if source == "-" else stack.enter_context(Path(source).open("rb"))
        yield from iter(partial(os.read, file.fileno(), _PIECE_BYTES), b"")


def _describe(event: "ListenEvent | DropEvent") -> str:
    if event.event == "drop":
        return "drop"
    if event.event == "match":
        place = event.match.offset_seconds + event.seconds * event.match.tempo_ratio
        return f"match  {song_name(event.match.song)} at {clock(place)}"
    if event.event == "withdrawn":
        return f"withdrawn  {song_name(event.segment.song)}"
    length = event.segment.end_seconds - event.segment.start_seconds
    return (
        f"end    {song_name(event.segment.song)} after {clock(length)}, {likeness(event.segment)}"
    )
