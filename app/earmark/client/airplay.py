"""A server's streams, webhooks and log, with the methods of a catalogue's."""

from collections.abc import Iterable
from datetime import datetime
from typing import Any, BinaryIO, Unpack

from earmark.client.connection import Connection
from earmark.models.base import DEFAULT_PAGE_SIZE
from earmark.models.kept import AudioPeriod, Margin
from earmark.models.plays import (
    OutagePage,
    OutageQuery,
    Period,
    Play,
    PlayChanges,
    PlayFields,
    PlayPage,
    PlayQuery,
    Report,
    ReportQuery,
)
from earmark.models.streams import (
    EVENTS,
    EventType,
    NewStream,
    NewWebhook,
    Stream,
    StreamChanges,
    StreamFields,
    StreamPage,
    WebhookPage,
    WebhookWithSecret,
)


class Streams:
    def __init__(self, server: Connection) -> None:
        self._server = server

    def add(
        self, url: str, *, name: str | None = None, paused: bool = False, keep_days: float = 0
    ) -> Stream:
        new = NewStream.of(url=url, name=name, paused=paused, keep_days=keep_days)
        body = new.model_dump(exclude_defaults=True)
        return self._server.ask(Stream, "POST", "/v1/streams", json=body)

    def get(self, stream_id: int) -> Stream:
        return self._server.get(Stream, f"/v1/streams/{stream_id:d}")

    def list(self, *, limit: int = DEFAULT_PAGE_SIZE, cursor: str | None = None) -> StreamPage:
        return self._server.get(StreamPage, "/v1/streams", limit=limit, cursor=cursor)

    def update(self, stream_id: int, **fields: Unpack[StreamFields]) -> Stream:
        body = StreamChanges.checked(fields).model_dump(exclude_none=True)
        return self._server.ask(Stream, "PATCH", f"/v1/streams/{stream_id:d}", json=body)

    def audio(self, stream_id: int, start: datetime | str, end: datetime | str) -> BinaryIO:
        query = AudioPeriod.of(start=start, end=end).model_dump(mode="json", by_alias=True)
        return self._server.download(f"/v1/streams/{stream_id:d}/audio", **query)

    def remove(self, stream_id: int) -> None:
        self._server.send("DELETE", f"/v1/streams/{stream_id:d}")


class Webhooks:
    def __init__(self, server: Connection) -> None:
        self._server = server

    def add(self, url: str, events: Iterable[EventType] = EVENTS) -> WebhookWithSecret:
        body = dict(NewWebhook.of(url=url, events=[*events]))
        return self._server.ask(WebhookWithSecret, "POST", "/v1/webhooks", json=body)

    def list(self, *, limit: int = DEFAULT_PAGE_SIZE, cursor: str | None = None) -> WebhookPage:
        return self._server.get(WebhookPage, "/v1/webhooks", limit=limit, cursor=cursor)

    def remove(self, webhook_id: int) -> None:
        self._server.send("DELETE", f"/v1/webhooks/{webhook_id:d}")


class Airplay:
    def __init__(self, server: Connection) -> None:
        self._server = server

    def plays(self, **filters: Any) -> PlayPage:
        return self._server.get(PlayPage, "/v1/plays", **period_query(PlayQuery, filters))

    def update_play(self, play_id: int, **fields: Unpack[PlayFields]) -> Play:
        body = PlayChanges.checked(fields).model_dump(exclude_unset=True)
        return self._server.ask(Play, "PATCH", f"/v1/plays/{play_id:d}", json=body)

    def audio(self, play_id: int, *, margin_seconds: float = 0) -> BinaryIO:
        query = dict(Margin.of(margin_seconds=margin_seconds))
        return self._server.download(f"/v1/plays/{play_id:d}/audio", **query)

    def outages(self, **filters: Any) -> OutagePage:
        return self._server.get(OutagePage, "/v1/outages", **period_query(OutageQuery, filters))

    def report(self, **filters: Any) -> Report:
        return self._server.get(Report, "/v1/reports/airplay", **period_query(ReportQuery, filters))

    def statement(self, **filters: Any) -> str:
        query = period_query(ReportQuery, filters) | {"by": None}
        return self._server.send("GET", "/v1/reports/statement", query=query).text


def period_query(kind: type[Period], filters: dict[str, Any]) -> dict[str, Any]:
    return kind.from_keywords(filters).model_dump(mode="json", by_alias=True)
