"""The log of what aired, and of when nothing could be heard."""

import re
from collections.abc import Iterable
from datetime import UTC, date, datetime
from typing import Annotated, Any, Literal, Self, TypedDict
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    TypeAdapter,
    WithJsonSchema,
    model_validator,
)

from earmark.errors import InvalidInputError
from earmark.models.base import DEFAULT_PAGE_SIZE, Input, PageSize, Record, Text
from earmark.models.detections import Source
from earmark.models.differences import SongRange, likeness_cells
from earmark.models.songs import MAX_QUERY_LENGTH, SONG_COLUMNS, Song, song_cells
from earmark.support.tables import csv_text

# The share of a song that must be heard for an airing to count as whole.
WHOLE_COVERAGE = 0.9

Id = Annotated[int, Field(ge=-(2**62), le=2**62)]
OutageKind = Literal["down", "silent", "unwatched"]


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (LookupError, ValueError, OSError):
        raise ValueError("must be a time zone's name, such as Europe/Berlin") from None
    return name


def _as_typed(value: object) -> object:
    """A + that was not escaped in a query arrives as a space."""
    if isinstance(value, str):
        return re.sub(r"(:\d\d(?:\.\d+)?) (\d\d:?\d\d)$", r"\1+\2", value)
    return value


def _in_our_era(moment: datetime) -> datetime:
    if not 1971 <= moment.year < 3000:
        raise ValueError("must be between the years 1971 and 2999")
    return moment


Time = Annotated[datetime, BeforeValidator(_as_typed), AfterValidator(_in_our_era)]


def _as_a_list(value: object) -> object:
    return [] if value is None else [value] if isinstance(value, int | str) else value


# One, or any of several.
_SomeIds = Annotated[list[Id], Field(max_length=1000)]
Ids = Annotated[
    _SomeIds,
    BeforeValidator(_as_a_list),
    WithJsonSchema(TypeAdapter(Id | _SomeIds | None).json_schema()),
]
_Pair = Annotated[str, Field(pattern="=", max_length=2000)]


def moment_at(seconds: float) -> datetime:
    return datetime.fromtimestamp(round(seconds, 3), UTC)


class Period(Input):
    model_config = ConfigDict(populate_by_name=True, extra="ignore")

    stream_id: Ids = Field(default_factory=list)
    start: Time | None = Field(default=None, alias="from")
    """A moment or a date. Without an offset, it is in `timezone`."""
    end: Time | None = Field(default=None, alias="to")
    """The first moment that is left out."""
    timezone: Annotated[str, Field(max_length=64), AfterValidator(_known_zone)] = "UTC"

    @model_validator(mode="after")
    def _runs_forward(self) -> Self:
        start, end = self.bounds()
        if start is not None and end is not None and end < start:
            raise ValueError("from must not be after to")
        return self

    @classmethod
    def from_keywords(cls, keywords: dict[str, Any]) -> Self:
        """A mistyped filter must not give the whole log."""
        if unknown := keywords.keys() - cls.model_fields.keys():
            raise InvalidInputError(f"{min(unknown)}: Is not one of {', '.join(cls.model_fields)}.")
        return cls.checked(keywords)

    def bounds(self) -> tuple[float | None, float | None]:
        """As Unix times."""
        zone = ZoneInfo(self.timezone)
        start, end = (
            x.replace(tzinfo=x.tzinfo or zone).timestamp() if x else None
            for x in (self.start, self.end)
        )
        return start, end


class PlayFilter(Period):
    song_id: Ids = Field(default_factory=list)
    q: str | None = Field(default=None, max_length=MAX_QUERY_LENGTH)
    """Only the songs that have all these words, as in the list of songs."""
    metadata: Annotated[list[_Pair], Field(max_length=32), BeforeValidator(_as_a_list)] = Field(
        default=[]
    )
    """Only the songs whose metadata have each KEY=VALUE."""
    min_coverage: float = Field(default=0, ge=0, le=1)
    exact: bool | None = None
    """Only the whole plays that were exact, or only all others."""
    source: Source | None = None
    """Pre-rolls are listed only when this asks for them."""


class PlayListFilter(PlayFilter):
    rejected: bool = False
    """List the rejected plays, in place of the others."""


class PlayChanges(Input):
    """Leave a field out to keep it."""

    model_config = ConfigDict(
        extra="forbid", json_schema_extra={"examples": [{"rejected": True, "note": "A test."}]}
    )

    rejected: bool | None = None
    note: Text | None = None
    """Null clears it."""


class PlayFields(TypedDict, total=False):
    rejected: bool
    note: str | None


class _Paging(Input):
    limit: PageSize = DEFAULT_PAGE_SIZE
    cursor: str | None = Field(default=None, pattern=r"^([0-9]{1,15}_[0-9]{1,18})?$")
    """The `next_cursor` of the page before."""

    def after(self) -> tuple[int, int]:
        """A time in milliseconds, and an id."""
        time, _, id = (self.cursor or "-1_0").partition("_")
        return int(time), int(id)


class PlayQuery(_Paging, PlayListFilter):
    pass


class OutageQuery(_Paging, Period):
    pass


class ReportQuery(PlayFilter):
    by: Literal["song", "stream", "day"] = "song"


class Play(Record):
    """One airing. The other fields are a segment's."""

    id: int = Field(examples=[5012])
    stream_id: int = Field(examples=[2])
    song: Song
    """As it was last, if it has been removed."""
    started_at: datetime = Field(examples=["2026-01-31T12:00:00.250Z"])
    ended_at: datetime = Field(examples=["2026-01-31T12:03:32.500Z"])
    song_start_seconds: float = Field(examples=[0.0])
    song_end_seconds: float = Field(examples=[212.25])
    confidence: float = Field(examples=[1.0])
    tempo_ratio: float = Field(examples=[1.0])
    pitch_ratio: float = Field(examples=[1.0])
    coverage: float = Field(examples=[1.0])
    fidelity: float = Field(examples=[0.74])
    rivals: list[int] = Field(examples=[[]])
    whole: bool = False
    """Whether reports count it under `plays`: it is no fragment, and has no rival."""
    differences: list[SongRange] = Field(default=[], examples=[[]])
    exact: bool | None = Field(default=None, examples=[True])
    """Null if an earlier release logged it."""
    source: Source = "monitor"
    rejected: bool = False
    note: str | None = None
    stream_name: str | None = Field(default=None, examples=["Harbour FM"])
    has_audio: bool = False
    """Whether any of it is kept, and can be heard."""


class PlayPage(Record):
    items: list[Play]
    next_cursor: str | None


class Outage(Record):
    stream_id: int = Field(examples=[2])
    kind: OutageKind
    started_at: datetime = Field(examples=["2026-01-31T12:00:00Z"])
    ended_at: datetime = Field(examples=["2026-01-31T12:00:41Z"])
    """Of one that goes on: how far it has come."""
    detail: str = Field(examples=["The server answered 404 (Not Found)."])
    stream_name: str | None = Field(default=None, examples=["Harbour FM"])


class OutagePage(Record):
    items: list[Outage]
    next_cursor: str | None


class Unheard(Record):
    """Time in which a song may have aired without our knowing, summed over the streams."""

    down_seconds: float = 0
    silent_seconds: float = 0
    unwatched_seconds: float = 0
    not_added_seconds: float = 0
    """The part of `unwatched_seconds` that lies before the streams were added."""


class ReportRow(Record):
    song: Song | None = None
    stream_id: int | None = None
    stream_name: str | None = None
    day: date | None = None
    searched_from: datetime | None = None
    """Of a song: from when on an airing would have been found, wherever it was heard."""
    plays: int = Field(examples=[14])
    """Whole airings, with no rival."""
    exact: int = Field(default=0, examples=[13])
    """How many of those were exact."""
    fragments: int = Field(examples=[2])
    contested: int = Field(examples=[0])
    """Plays that have `rivals`, whole or not."""
    airtime_seconds: float = Field(examples=[451.5])
    """Of all three kinds."""
    outages: Unheard
    """Of this stream or day. For a song, the report's."""


class Report(Record):
    by: Literal["song", "stream", "day"]
    timezone: str
    started_at: datetime
    ended_at: datetime
    items: list[ReportRow]
    next_cursor: None = None
    outages: Unheard

    def as_csv(self) -> str:
        """Every row states its outages. With no song, one row of zeros does."""
        counts = "plays", "fragments", "contested", "airtime_seconds"
        keys = {"song": SONG_COLUMNS, "stream": ["stream_id", "stream_name"], "day": ["day"]}
        empty = ReportRow(**dict.fromkeys(counts, 0), outages=self.outages)
        outages = "down_seconds", "silent_seconds", "unwatched_seconds"
        columns = *keys[self.by], *counts, *outages, "exact", "not_added_seconds", "searched_from"
        columns += ("isrc",) if self.by == "song" else ()
        rows: list[list[object]] = [list(columns)]
        for row in self.items or [empty]:
            fields = dict(row) | song_cells(row.song) | dict(row.outages)
            rows.append(_cells(fields, columns, self.timezone))
        return csv_text(rows)


def _cells(fields: dict[str, Any], columns: Iterable[str], timezone: str) -> list[object]:
    zone = ZoneInfo(timezone)
    return [
        x.astimezone(zone).isoformat("T", "milliseconds") if isinstance(x, datetime) else x
        for x in map(fields.__getitem__, columns)
    ]


def outages_as_csv(outages: Iterable[Outage], timezone: str, *, header: bool = True) -> str:
    rows: list[list[object]] = [list(_OUTAGE_COLUMNS)] if header else []
    return csv_text(rows + [_cells(dict(x), _OUTAGE_COLUMNS, timezone) for x in outages])


def plays_as_csv(plays: Iterable[Play], timezone: str, *, header: bool = True) -> str:
    rows: list[list[object]] = [list(_PLAY_COLUMNS)] if header else []
    for play in plays:
        fields = dict(play) | song_cells(play.song) | likeness_cells(play)
        rows.append(_cells(fields, _PLAY_COLUMNS, timezone))
    return csv_text(rows)


# Programs read the columns by their place, so new ones go last.
_OUTAGE_COLUMNS = "stream_id", "stream_name", "kind", "started_at", "ended_at", "detail"
_PLAY_COLUMNS = (
    *("id", "stream_id", "started_at", "ended_at", "song_start_seconds", "song_end_seconds"),
    *("confidence", "tempo_ratio", "pitch_ratio", "coverage", "fidelity", "rivals"),
    *(*SONG_COLUMNS, "exact", "differences", "source", "note", "stream_name", "isrc"),
)
