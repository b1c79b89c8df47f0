"""Asking a server for covers."""

from collections.abc import Generator

from pydantic import TypeAdapter

from earmark.audio.source import AudioSource, open_source
from earmark.client.connection import Connection
from earmark.models.covers import CoverEvent

_EVENT = TypeAdapter[CoverEvent](CoverEvent)


def cover_events(
    server: Connection, source: int | AudioSource, audio_track: int | None
) -> Generator[CoverEvent]:
    if isinstance(source, int):
        yield from map(_EVENT.validate_python, server.events("GET", f"/v1/songs/{source:d}/covers"))
        return
    with open_source(source) as data:
        form, files = {"audio_track": audio_track}, [("file", None, data)]
        yield from map(
            _EVENT.validate_python, server.events("POST", "/v1/covers", form=form, files=files)
        )
