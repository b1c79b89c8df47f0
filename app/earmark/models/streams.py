"""Streams to watch, and webhooks to tell."""

from datetime import datetime
from typing import Annotated, Literal, TypedDict, get_args

from pydantic import AfterValidator, ConfigDict, Field

from earmark.models.base import DEFAULT_PAGE_SIZE, IdCursor, Input, PageSize, Record, Text
from earmark.models.plays import Play

MAX_URL_LENGTH = 2000

Url = Annotated[str, Field(max_length=MAX_URL_LENGTH), AfterValidator(str.strip)]
Days = Annotated[float, Field(ge=0, allow_inf_nan=False)]
State = Literal["waiting", "live", "silent", "down", "paused"]
EventType = Literal["play.started", "play.ended", "stream.down", "stream.up"]
EVENTS: tuple[EventType, ...] = get_args(EventType)


class StreamFields(TypedDict, total=False):
    name: str
    url: str
    paused: bool
    keep_days: float


class NewStream(Input):
    model_config = ConfigDict(extra="forbid")

    url: Url = Field(examples=["https://radio.example/live.m3u8"])
    name: Text | None = Field(default=None, examples=["Harbour FM"])
    """By default, the address's host."""
    paused: bool = False
    keep_days: Days = 0
    """For how long its audio is kept."""


class StreamChanges(Input):
    """Leave a field out to keep it."""

    model_config = ConfigDict(extra="forbid", json_schema_extra={"examples": [{"paused": True}]})

    url: Url | None = None
    name: Text | None = None
    paused: bool | None = None
    keep_days: Days | None = None
    """Audio that is older is deleted at once."""


class ListQuery(Input):
    limit: PageSize = DEFAULT_PAGE_SIZE
    cursor: IdCursor | None = None
    """The `next_cursor` of the page before."""


class Stream(Record):
    id: int = Field(examples=[2])
    name: str = Field(examples=["Harbour FM"])
    url: str = Field(examples=["https://radio.example/live.m3u8"])
    """A key that may not write sees only the scheme and the host."""
    paused: bool
    state: State
    detail: str | None = Field(examples=[None])
    """Why it is not live, that its monitor is falling behind, or that its clock is wrong."""
    last_error: str | None = Field(examples=[None])
    now_playing: Play | None
    """It is not final, and its end is how far it has come."""
    lag_seconds: float = Field(examples=[0.1])
    """How long its audio waits to be searched."""
    skipped_seconds: float = Field(examples=[0.0])
    """All the audio that monitors have had to skip, as they could not keep up."""
    created_at: datetime = Field(examples=["2026-01-31T12:00:00Z"])
    keep_days: float = 0
    keep_error: str | None = None
    """Why its audio is not being kept, though it should be."""
    songs_to_look_back: int = 0
    """For how many songs its kept audio is yet to be searched."""


class StreamPage(Record):
    items: list[Stream]
    next_cursor: str | None


class NewWebhook(Input):
    model_config = ConfigDict(extra="forbid")

    url: Url = Field(examples=["https://app.example/earmark"])
    events: list[EventType] = Field(default=list(EVENTS), min_length=1, max_length=16)


class Webhook(Record):
    id: int = Field(examples=[1])
    url: str = Field(examples=["https://app.example/earmark"])
    """A key that may not write sees only the scheme and the host."""
    events: list[EventType]
    created_at: datetime = Field(examples=["2026-01-31T12:00:00Z"])
    pending: int = Field(examples=[0])
    """Messages that are yet to be delivered."""
    failures: int = Field(examples=[0])
    """Attempts that have failed since the last success."""
    abandoned: int = Field(examples=[0])
    """Messages that were given up."""
    last_error: str | None = Field(examples=[None])
    disabled: bool
    """Whether the receiver has answered 410, to ask for no more."""


class WebhookWithSecret(Webhook):
    secret: str = Field(repr=False, examples=["whsec_..."])
    """For verifying the signatures. It is shown this once."""


class WebhookPage(Record):
    items: list[Webhook]
    next_cursor: str | None
