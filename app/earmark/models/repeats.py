"""What is heard more than once: in files, and on kept streams."""

from typing import Annotated, Literal

from pydantic import Field

from earmark.models.base import DEFAULT_PAGE_SIZE, AudioOptions, Moment, PageSize, Record
from earmark.models.plays import Period
from earmark.models.scans import ProgressEvent
from earmark.support.intervals import Interval
from earmark.support.tables import csv_text

MIN_REPEAT_SECONDS = 2.0
MAX_UPLOADED_FILES = 100


class RepeatOptions(AudioOptions):
    min_seconds: float = Field(default=MIN_REPEAT_SECONDS, ge=1.5, le=900)
    """The shortest item to list."""


class Occurrence(Record):
    file: str = Field(examples=["episode-1.mp3"])
    start_seconds: float = Field(examples=[61.5])
    end_seconds: float = Field(examples=[91.4])


class Repeat(Record):
    """One advert, jingle, intro or song."""

    id: int = Field(examples=[1])
    duration_seconds: float = Field(examples=[29.9])
    occurrences: list[Occurrence]
    """One that was cut short is shorter than the item."""


class SearchedFile(Record):
    file: str = Field(examples=["episode-1.mp3"])
    duration_seconds: float = Field(examples=[1800.0])
    warnings: list[str] = Field(examples=[[]])


class FailedFile(Record):
    file: str
    code: str = Field(examples=["unreadable_audio"])
    detail: str


class Repeats(Record):
    items: list[Repeat]
    """The most frequent first."""
    next_cursor: str | None = None
    """Always null: there is one page."""
    files: list[SearchedFile]
    copies: list[list[str]] = Field(examples=[[]])
    """Groups of files that have the same audio from end to end."""
    failures: list[FailedFile] = Field(examples=[[]])

    def as_csv(self) -> str:
        rows = (
            [item.id, item.duration_seconds, *dict(occurrence).values()]
            for item in self.items
            for occurrence in item.occurrences
        )
        return csv_text([["id", "duration_seconds", *Occurrence.model_fields], *rows])


class RepeatsDoneEvent(Repeats):
    event: Literal["done"] = "done"

    @property
    def result(self) -> Repeats:
        return Repeats(**dict(self))


RepeatEvent = ProgressEvent | RepeatsDoneEvent


class AiredRepeatQuery(Period):
    limit: PageSize = DEFAULT_PAGE_SIZE
    cursor: Annotated[str, Field(pattern=r"^([0-9]{1,9}_[0-9]{1,18})?$")] | None = None

    def bounds_ms(self) -> Interval[int]:
        start, end = self.bounds()
        return Interval(round(1000 * (start or 0)), 2**62 if end is None else round(1000 * end))


class Airing(Record):
    stream_id: int = Field(examples=[1])
    started_at: Moment
    ended_at: Moment


class AiredRepeat(Record):
    """What has aired more than once on the kept streams, and is no stored song."""

    id: int = Field(examples=[1])
    duration_seconds: float = Field(examples=[29.9])
    occurrences: list[Airing]
    """Those on the chosen streams and in the chosen period, in order of time."""


class AiredRepeatPage(Record):
    items: list[AiredRepeat]
    """The most aired first."""
    next_cursor: str | None

    def as_csv(self) -> str:
        rows = (
            [item.id, item.duration_seconds, *airing.model_dump(mode="json").values()]
            for item in self.items
            for airing in item.occurrences
        )
        return csv_text([["id", "duration_seconds", *Airing.model_fields], *rows])
