"""The models of the streams that monitors watch, and of the webhooks that get their events."""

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
    """The keywords with which the library changes a stream. See `StreamChanges`."""

    name: str
    url: str
    paused: bool
    keep_days: float


class NewStream(Input):
    """A stream to start watching."""

    model_config = ConfigDict(extra="forbid")

    url: Url = Field(examples=["https://radio.example/live.m3u8"])
    """The stream's address, over HTTP or HTTPS."""
    name: Text | None = Field(default=None, examples=["Harbour FM"])
    """The stream's name. By default, the address's host."""
    paused: bool = False
    """Whether to add the stream without watching it yet."""
    keep_days: Days = 0
    """The days for which the stream's audio is kept. With 0, none is kept."""


class StreamChanges(Input):
    """Changes to a stream. Leave a field out to keep its value."""

    model_config = ConfigDict(extra="forbid", json_schema_extra={"examples": [{"paused": True}]})

    url: Url | None = None
    """The stream's address, over HTTP or HTTPS."""
    name: Text | None = None
    """The stream's name."""
    paused: bool | None = None
    """True stops watching the stream, and false resumes."""
    keep_days: Days | None = None
    """The days for which the stream's audio is kept. Older audio is deleted at once."""


class ListQuery(Input):
    """A request for one page of the streams or the webhooks."""

    limit: PageSize = DEFAULT_PAGE_SIZE
    """The greatest number of items on a page."""
    cursor: IdCursor | None = None
    """The `next_cursor` of the previous page."""


class Stream(Record):
    """A stream that monitors watch, with its current state."""

    id: int = Field(examples=[2])
    """The stream's id within its collection."""
    name: str = Field(examples=["Harbour FM"])
    """The stream's name."""
    url: str = Field(examples=["https://radio.example/live.m3u8"])
    """The stream's address. A key that may not write sees only the scheme and the host."""
    paused: bool
    """Whether watching the stream has been paused."""
    state: State
    """Whether the stream waits for a monitor, is heard, has dead air, is down, or is paused."""
    detail: str | None = Field(examples=[None])
    """Why the stream is not live, or a notice that its monitor lags or its clock is wrong."""
    last_error: str | None = Field(examples=[None])
    """The stream's latest error, even if it has recovered since."""
    now_playing: Play | None
    """The play that is on the air. It is not final, and its end is how far it has come."""
    lag_seconds: float = Field(examples=[0.1])
    """The seconds that the stream's audio waits before it is searched."""
    skipped_seconds: float = Field(examples=[0.0])
    """The total seconds of audio that monitors have skipped, as they could not keep up."""
    created_at: datetime = Field(examples=["2026-01-31T12:00:00Z"])
    """When the stream was added."""
    keep_days: float = 0
    """The days for which the stream's audio is kept. With 0, none is kept."""
    keep_error: str | None = None
    """Why its audio is not being kept, though it should be."""
    songs_to_look_back: int = 0
    """The number of songs for which the kept audio is yet to be searched."""


class StreamPage(Record):
    """One page of a collection's streams."""

    items: list[Stream]
    """The streams, in order of id."""
    next_cursor: str | None
    """The value to pass as `cursor` for the next page. Null on the last page."""


class NewWebhook(Input):
    """A webhook to create."""

    model_config = ConfigDict(extra="forbid")

    url: Url = Field(examples=["https://app.example/earmark"])
    """The address to post the messages to."""
    events: list[EventType] = Field(default=list(EVENTS), min_length=1, max_length=16)
    """The types of event to send. By default, all."""


class Webhook(Record):
    """An address that is sent events, with the state of its deliveries."""

    id: int = Field(examples=[1])
    """The webhook's id within its collection."""
    url: str = Field(examples=["https://app.example/earmark"])
    """The receiver's address. A key that may not write sees only the scheme and the host."""
    events: list[EventType]
    """The types of event that are sent."""
    created_at: datetime = Field(examples=["2026-01-31T12:00:00Z"])
    """When the webhook was added."""
    pending: int = Field(examples=[0])
    """The number of messages that are yet to be delivered."""
    failures: int = Field(examples=[0])
    """The number of attempts that have failed since the last success."""
    abandoned: int = Field(examples=[0])
    """The number of messages that were given up."""
    last_error: str | None = Field(examples=[None])
    """The error of the latest attempt that failed."""
    disabled: bool
    """Whether the receiver has answered 410 (Gone), to ask for no more messages."""


class WebhookWithSecret(Webhook):
    """A webhook that has just been made, with its secret."""

    secret: str = Field(repr=False, examples=["whsec_..."])
    """The secret for verifying the messages' signatures. It is shown only this once."""


class WebhookPage(Record):
    """One page of a collection's webhooks."""

    items: list[Webhook]
    """The webhooks, in order of id."""
    next_cursor: str | None
    """The value to pass as `cursor` for the next page. Null on the last page."""
