"""What repeats, with the methods of a catalogue's handle."""

from collections.abc import Generator
from contextlib import ExitStack
from typing import Any, BinaryIO, Unpack

from pydantic import TypeAdapter

from earmark.audio.naming import Recordings, named
from earmark.audio.source import open_source
from earmark.client.airplay import period_query
from earmark.client.connection import Connection
from earmark.models.repeats import (
    MIN_REPEAT_SECONDS,
    AiredRepeatPage,
    AiredRepeatQuery,
    RepeatEvent,
    RepeatOptions,
    Repeats,
)
from earmark.models.songs import Song, SongDetails, SongFields

_EVENT = TypeAdapter[RepeatEvent](RepeatEvent)


class RepeatFinder:
    def __init__(self, server: Connection) -> None:
        self._server = server

    def find(
        self,
        recordings: Recordings,
        *,
        min_seconds: float = MIN_REPEAT_SECONDS,
        audio_track: int | None = None,
    ) -> Repeats:
        events = self.events(recordings, min_seconds=min_seconds, audio_track=audio_track)
        (result,) = (event.result for event in events if event.event == "done")
        return result

    def events(
        self,
        recordings: Recordings,
        *,
        min_seconds: float = MIN_REPEAT_SECONDS,
        audio_track: int | None = None,
    ) -> Generator[RepeatEvent]:
        form = dict(RepeatOptions.of(min_seconds=min_seconds, audio_track=audio_track))
        with ExitStack() as stack:
            files = [
                ("file", name, stack.enter_context(open_source(source)))
                for name, source in named(recordings).items()
            ]
            for event in self._server.events("POST", "/v1/repeats", form=form, files=files):
                yield _EVENT.validate_python(event)

    def list(self, **filters: Any) -> AiredRepeatPage:
        query = period_query(AiredRepeatQuery, filters)
        return self._server.get(AiredRepeatPage, "/v1/repeats", **query)

    def audio(self, repeat_id: int) -> BinaryIO:
        return self._server.download(f"/v1/repeats/{repeat_id:d}/audio")

    def name(self, repeat_id: int, **fields: Unpack[SongFields]) -> Song:
        body = SongDetails.checked(fields).model_dump(exclude_unset=True)
        return self._server.ask(Song, "POST", f"/v1/repeats/{repeat_id:d}/song", json=body)

    def dismiss(self, repeat_id: int) -> None:
        self._server.send("DELETE", f"/v1/repeats/{repeat_id:d}")
