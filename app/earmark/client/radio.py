"""A server's streams, webhooks, airplay log and repeats."""

from collections.abc import Generator
from contextlib import ExitStack
from typing import Any, BinaryIO

from pydantic import TypeAdapter

from earmark.audio.source import AudioSource, open_source
from earmark.client.connection import Connection
from earmark.interface.airplay import Airplay
from earmark.interface.repeats import RepeatFinder
from earmark.interface.streams import Streams
from earmark.interface.webhooks import Webhooks
from earmark.models.base import Input
from earmark.models.kept import AudioPeriod, Margin
from earmark.models.plays import (
    OutagePage,
    OutageQuery,
    Play,
    PlayChanges,
    PlayPage,
    PlayQuery,
    Report,
    ReportQuery,
)
from earmark.models.repeats import AiredRepeatPage, AiredRepeatQuery, RepeatEvent, RepeatOptions
from earmark.models.songs import Song, SongDetails
from earmark.models.streams import (
    ListQuery,
    NewStream,
    NewWebhook,
    Stream,
    StreamChanges,
    StreamPage,
    WebhookPage,
    WebhookWithSecret,
)

_REPEAT_EVENT = TypeAdapter[RepeatEvent](RepeatEvent)


class RemoteStreams(Streams):
    def __init__(self, server: Connection) -> None:
        self._server = server

    def _add(self, new: NewStream) -> Stream:
        body = new.model_dump(exclude_defaults=True)
        return self._server.ask(Stream, "POST", "/v1/streams", json=body)

    def _get(self, stream_id: int) -> Stream:
        return self._server.get(Stream, f"/v1/streams/{stream_id:d}")

    def _list(self, query: ListQuery) -> StreamPage:
        return self._server.get(StreamPage, "/v1/streams", **dict(query))

    def _update(self, stream_id: int, changes: StreamChanges) -> Stream:
        body = changes.model_dump(exclude_none=True)
        return self._server.ask(Stream, "PATCH", f"/v1/streams/{stream_id:d}", json=body)

    def _audio(self, stream_id: int, period: AudioPeriod) -> BinaryIO:
        return self._server.download(f"/v1/streams/{stream_id:d}/audio", **_as_query(period))

    def _remove(self, stream_id: int) -> None:
        self._server.send("DELETE", f"/v1/streams/{stream_id:d}")


class RemoteWebhooks(Webhooks):
    def __init__(self, server: Connection) -> None:
        self._server = server

    def _add(self, new: NewWebhook) -> WebhookWithSecret:
        return self._server.ask(WebhookWithSecret, "POST", "/v1/webhooks", json=dict(new))

    def _list(self, query: ListQuery) -> WebhookPage:
        return self._server.get(WebhookPage, "/v1/webhooks", **dict(query))

    def _remove(self, webhook_id: int) -> None:
        self._server.send("DELETE", f"/v1/webhooks/{webhook_id:d}")


class RemoteAirplay(Airplay):
    def __init__(self, server: Connection) -> None:
        self._server = server

    def _plays(self, query: PlayQuery) -> PlayPage:
        return self._server.get(PlayPage, "/v1/plays", **_as_query(query))

    def _update_play(self, play_id: int, changes: PlayChanges) -> Play:
        body = changes.model_dump(exclude_unset=True)
        return self._server.ask(Play, "PATCH", f"/v1/plays/{play_id:d}", json=body)

    def _audio(self, play_id: int, margin: Margin) -> BinaryIO:
        return self._server.download(f"/v1/plays/{play_id:d}/audio", **dict(margin))

    def _outages(self, query: OutageQuery) -> OutagePage:
        return self._server.get(OutagePage, "/v1/outages", **_as_query(query))

    def _report(self, query: ReportQuery) -> Report:
        return self._server.get(Report, "/v1/reports/airplay", **_as_query(query))

    def _statement(self, query: ReportQuery) -> str:
        fields = _as_query(query) | {"by": None}
        return self._server.send("GET", "/v1/reports/statement", query=fields).text


class RemoteRepeatFinder(RepeatFinder):
    def __init__(self, server: Connection) -> None:
        self._server = server

    def _events(
        self, recordings: dict[str, AudioSource], options: RepeatOptions
    ) -> Generator[RepeatEvent]:
        with ExitStack() as stack:
            files = [
                ("file", name, stack.enter_context(open_source(source)))
                for name, source in recordings.items()
            ]
            yield from self._server.events(
                _REPEAT_EVENT, "POST", "/v1/repeats", form=dict(options), files=files
            )

    def _list(self, query: AiredRepeatQuery) -> AiredRepeatPage:
        return self._server.get(AiredRepeatPage, "/v1/repeats", **_as_query(query))

    def _audio(self, repeat_id: int) -> BinaryIO:
        return self._server.download(f"/v1/repeats/{repeat_id:d}/audio")

    def _name(self, repeat_id: int, details: SongDetails) -> Song:
        body = details.model_dump(exclude_unset=True)
        return self._server.ask(Song, "POST", f"/v1/repeats/{repeat_id:d}/song", json=body)

    def _dismiss(self, repeat_id: int) -> None:
        self._server.send("DELETE", f"/v1/repeats/{repeat_id:d}")


def _as_query(period: Input) -> dict[str, Any]:
    """Return the fields as a route takes them: with `from` and `to`, and moments as text."""
    return period.model_dump(mode="json", by_alias=True)
