"""The models of repeats: audio that is heard more than once, in files or on kept streams."""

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
    """The options for finding what repeats in files."""

    min_seconds: float = Field(default=MIN_REPEAT_SECONDS, ge=1.5, le=900)
    """The length of the shortest repeat to list, in seconds."""


class Occurrence(Record):
    """One place in a file at which a repeat is heard."""

    file: str = Field(examples=["episode-1.mp3"])
    """The file's name."""
    start_seconds: float = Field(examples=[61.5])
    """Where the occurrence starts in the file, in seconds."""
    end_seconds: float = Field(examples=[91.4])
    """Where the occurrence ends in the file, in seconds."""


class Repeat(Record):
    """A recording that is heard more than once, such as an advert, a jingle, an intro or a song."""

    id: int = Field(examples=[1])
    """The repeat's number within this result."""
    duration_seconds: float = Field(examples=[29.9])
    """The repeat's length, in seconds."""
    occurrences: list[Occurrence]
    """The places at which it is heard. One that was cut short is shorter than the repeat."""


class SearchedFile(Record):
    """A file that was searched for repeats."""

    file: str = Field(examples=["episode-1.mp3"])
    """The file's name."""
    duration_seconds: float = Field(examples=[1800.0])
    """The file's length, in seconds."""
    warnings: list[str] = Field(examples=[[]])
    """What was wrong with the file, if only a part of it could be read."""


class FailedFile(Record):
    """A file that could not be searched for repeats."""

    file: str
    """The file's name."""
    code: str = Field(examples=["unreadable_audio"])
    """The error's code."""
    detail: str
    """What went wrong, in words."""


class Repeats(Record):
    """What repeats in a set of files."""

    items: list[Repeat]
    """The repeats, the most frequent first."""
    next_cursor: str | None = None
    """Always null, as there is only one page."""
    files: list[SearchedFile]
    """The files that were searched."""
    copies: list[list[str]] = Field(examples=[[]])
    """Groups of files that have the same audio from end to end."""
    failures: list[FailedFile] = Field(examples=[[]])
    """The files that could not be read."""

    def as_csv(self) -> str:
        """Return CSV with a row for each occurrence."""
        rows = (
            [item.id, item.duration_seconds, *dict(occurrence).values()]
            for item in self.items
            for occurrence in item.occurrences
        )
        return csv_text([["id", "duration_seconds", *Occurrence.model_fields], *rows])


class RepeatsDoneEvent(Repeats):
    """The last event of a search for repeats, with its result."""

    event: Literal["done"] = "done"

    @property
    def result(self) -> Repeats:
        return Repeats(**dict(self))


RepeatEvent = ProgressEvent | RepeatsDoneEvent


class AiredRepeatQuery(Period):
    """A request for one page of what repeats on the kept streams."""

    limit: PageSize = DEFAULT_PAGE_SIZE
    """The greatest number of items on a page."""
    cursor: Annotated[str, Field(pattern=r"^([0-9]{1,9}_[0-9]{1,18})?$")] | None = None
    """The `next_cursor` of the previous page."""

    def bounds_ms(self) -> Interval[int]:
        """Return the period in Unix milliseconds. An end that is not given is left wide open."""
        start, end = self.bounds()
        return Interval(round(1000 * (start or 0)), 2**62 if end is None else round(1000 * end))


class Airing(Record):
    """One time that a repeat aired."""

    stream_id: int = Field(examples=[1])
    """The id of the stream that it aired on."""
    started_at: Moment
    """When the airing started."""
    ended_at: Moment
    """When the airing ended."""


class AiredRepeat(Record):
    """A recording that has aired more than once on the kept streams, and is not a stored song."""

    id: int = Field(examples=[1])
    """The repeat's id, which it keeps as airings are added."""
    duration_seconds: float = Field(examples=[29.9])
    """The repeat's length, in seconds."""
    occurrences: list[Airing]
    """The repeat's airings on the chosen streams and in the chosen period, in order of time."""


class AiredRepeatPage(Record):
    """One page of what repeats on the kept streams."""

    items: list[AiredRepeat]
    """The repeats, the most aired first."""
    next_cursor: str | None
    """The value to pass as `cursor` for the next page. Null on the last page."""

    def as_csv(self) -> str:
        """Return CSV with a row for each airing."""
        rows = (
            [item.id, item.duration_seconds, *airing.model_dump(mode="json").values()]
            for item in self.items
            for airing in item.occurrences
        )
        return csv_text([["id", "duration_seconds", *Airing.model_fields], *rows])
