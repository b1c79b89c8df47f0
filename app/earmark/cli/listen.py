"""The command that names songs in a live stream."""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from earmark.cli.opening import CollectionOption, opened
from earmark.cli.options import AudioTrack, MaxChange, MinConfidence, given
from earmark.cli.output import EXIT_NO_MATCH, JsonFlag, clock, complain, print_json, say, song_name
from earmark.errors import AudioError, StorageUnavailableError

if TYPE_CHECKING:
    from earmark.models.scans import ListenEvent

_PIECE_BYTES = 1 << 16


def listen(
    source: Annotated[
        str, typer.Argument(help="An http(s) stream, a file, or - for standard input.")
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
    from earmark.monitoring.radio import connections

    options = given(
        format=format,
        rate=rate,
        channels=channels,
        min_confidence=min_confidence,
        max_change=max_change,
        audio_track=audio_track,
    )
    is_url, heard = source.lower().startswith(("http://", "https://")), False
    with opened(collection) as catalog:
        catalog.ready()
        streams: Iterable[Iterator[bytes]] = (
            connections(source, complain) if is_url else [_pieces(source)]
        )
        for number, pieces in enumerate(streams):
            try:
                for event in catalog.listen(pieces, **options):
                    heard = True
                    if json:
                        print_json(event)
                    else:
                        say(_describe(event))
            except (AudioError, StorageUnavailableError) as error:
                never_audio = number == 0 and not heard and isinstance(error, AudioError)
                if never_audio or not is_url:
                    raise
                complain(f"Warning: {error}")
    if not heard:
        raise typer.Exit(EXIT_NO_MATCH)


def _pieces(source: str) -> Iterator[bytes]:
    # Unbuffered: a thread that waits on a buffered file would hold its lock while Python exits.
    with ExitStack() as stack:
        file = sys.stdin if source == "-" else stack.enter_context(Path(source).open("rb"))
        yield from iter(partial(os.read, file.fileno(), _PIECE_BYTES), b"")


def _describe(event: "ListenEvent") -> str:
    now = datetime.now().astimezone().isoformat(timespec="seconds")
    if event.event == "match":
        place = event.match.offset_seconds + event.seconds * event.match.tempo_ratio
        return f"{now}  match  {song_name(event.match.song)} at {clock(place)}"
    if event.event == "withdrawn":
        return f"{now}  withdrawn  {song_name(event.segment.song)}"
    length = event.segment.end_seconds - event.segment.start_seconds
    return f"{now}  end    {song_name(event.segment.song)} after {clock(length)}"
