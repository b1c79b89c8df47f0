"""The models of the airplay log: plays, outages and reports, with their filters and CSV forms."""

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
from earmark.support.near_misses import unknown_names
from earmark.support.tables import csv_text

# The share of a song that must be heard for an airing to count as whole.
WHOLE_COVERAGE = 0.9

Id = Annotated[int, Field(ge=-(2**62), le=2**62)]
OutageKind = Literal["down", "silent", "unwatched"]
Grouping = Literal["song", "stream", "day"]


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (LookupError, ValueError, OSError):
        raise ValueError("must be a time zone's name, such as Europe/Berlin") from None
    return name


def _as_typed(value: object) -> object:
    """Restore the + of a UTC offset, which arrives as a space if a query did not escape it."""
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


# A filter takes one id, or a list of which any may match.
_SomeIds = Annotated[list[Id], Field(max_length=1000)]
Ids = Annotated[
    _SomeIds,
    BeforeValidator(_as_a_list),
    WithJsonSchema(TypeAdapter(Id | _SomeIds | None).json_schema()),
]
_Pair = Annotated[str, Field(pattern="=", max_length=2000)]


def moment_at(seconds: float) -> datetime:
    """Convert a Unix time to a datetime in UTC, rounded to the millisecond."""
    return datetime.fromtimestamp(round(seconds, 3), UTC)


class Period(Input):
    """The streams and the period of time to read from the log."""

    model_config = ConfigDict(populate_by_name=True, extra="ignore")

    stream_id: Ids = Field(default_factory=list)
    """Only the streams with these ids. By default, all."""
    start: Time | None = Field(default=None, alias="from")
    """When the period starts: a time or a date. Without an offset, it is in `timezone`."""
    end: Time | None = Field(default=None, alias="to")
    """When the period ends. This moment itself is left out."""
    timezone: Annotated[str, Field(max_length=64), AfterValidator(_known_zone)] = "UTC"
    """The time zone of dates, of times without an offset, of a report's days and of CSV."""

    @model_validator(mode="after")
    def _runs_forward(self) -> Self:
        start, end = self.bounds()
        if start is not None and end is not None and end < start:
            raise ValueError("from must not be after to")
        return self

    @classmethod
    def from_keywords(cls, **keywords: Any) -> Self:
        """Build the model, but refuse unknown keywords, lest a typo return the whole log."""
        if unknown := unknown_names(keywords, cls.model_fields):
            raise InvalidInputError(f"{min(unknown)}: Is not one of {', '.join(cls.model_fields)}.")
        return cls.checked(keywords)

    def bounds(self) -> tuple[float | None, float | None]:
        """Return the period's start and end as Unix times, with None for one that is not given."""
        zone = ZoneInfo(self.timezone)
        start, end = (
            moment.replace(tzinfo=moment.tzinfo or zone).timestamp() if moment else None
            for moment in (self.start, self.end)
        )
        return start, end


class PlayFilter(Period):
    """The choice of which plays to list or count."""

    song_id: Ids = Field(default_factory=list)
    """Only the songs with these ids. By default, all."""
    q: str | None = Field(default=None, max_length=MAX_QUERY_LENGTH)
    """Only the songs that have all these words, as in the list of songs."""
    metadata: Annotated[list[_Pair], Field(max_length=32), BeforeValidator(_as_a_list)] = Field(
        default=[]
    )
    """Only the songs whose metadata have each KEY=VALUE."""
    min_coverage: float = Field(default=0, ge=0, le=1)
    """Only the plays in which at least this share of the song was heard, from 0 to 1."""
    exact: bool | None = None
    """True for only the whole plays that were exact, or false for only the others."""
    source: Source | None = None
    """Only the plays from this source. Pre-rolls are listed only when this asks for them."""


class PlayListFilter(PlayFilter):
    """The choice of which plays to list, which may be the rejected ones."""

    rejected: bool = False
    """List the rejected plays, in place of the others."""


class PlayChanges(Input):
    """Changes to a play. Leave a field out to keep its value."""

    model_config = ConfigDict(
        extra="forbid", json_schema_extra={"examples": [{"rejected": True, "note": "A test."}]}
    )

    rejected: bool | None = None
    """True rejects the play, so that it counts nowhere. False restores it."""
    note: Text | None = None
    """Your note on the play. Null clears it."""


class PlayFields(TypedDict, total=False):
    """The keywords with which the library changes a play. See `PlayChanges`."""

    rejected: bool
    note: str | None


class _Paging(Input):
    limit: PageSize = DEFAULT_PAGE_SIZE
    """The greatest number of items on a page."""
    cursor: str | None = Field(default=None, pattern=r"^([0-9]{1,15}_[0-9]{1,18})?$")
    """The `next_cursor` of the previous page."""

    def after(self) -> tuple[int, int]:
        """Return the cursor's parts: the last item's start in Unix milliseconds, and its id."""
        time, _, id = (self.cursor or "-1_0").partition("_")
        return int(time), int(id)


class PlayQuery(_Paging, PlayListFilter):
    """A request for one page of the plays."""


class OutageQuery(_Paging, Period):
    """A request for one page of the outages."""


class ReportQuery(PlayFilter):
    """A request for an airplay report."""

    by: Grouping = "song"
    """What the report has a row for."""


class Play(Record):
    """One airing of a stored song on a stream."""

    id: int = Field(examples=[5012])
    stream_id: int = Field(examples=[2])
    song: Song
    """The song. If it has been removed, this is its last state."""
    started_at: datetime = Field(examples=["2026-01-31T12:00:00.250Z"])
    """When the airing started."""
    ended_at: datetime = Field(examples=["2026-01-31T12:03:32.500Z"])
    """When the airing ended."""
    song_start_seconds: float = Field(examples=[0.0])
    """Where in the song the airing started, in seconds."""
    song_end_seconds: float = Field(examples=[212.25])
    """Where in the song the airing ended, in seconds."""
    confidence: float = Field(examples=[1.0])
    """How unlikely it is that unknown audio would match as well, from 0 to 1."""
    tempo_ratio: float = Field(examples=[1.0])
    """The tempo relative to the song: 1.04 if it aired 4% faster."""
    pitch_ratio: float = Field(examples=[1.0])
    """The pitch relative to the song: 1.04 if it aired 4% higher."""
    coverage: float = Field(examples=[1.0])
    """The share of the song's length that was heard, from 0 to 1."""
    fidelity: float = Field(examples=[0.74])
    """The share of the song's peaks in that stretch that were heard, from 0 to 1."""
    rivals: list[int] = Field(examples=[[]])
    """The ids of other songs that fit the same stretch equally well."""
    whole: bool = False
    """Whether reports count it under `plays`: it is no fragment, and has no rival."""
    differences: list[SongRange] = Field(default=[], examples=[[]])
    """The parts of the song's sound that were missing, replaced or covered."""
    exact: bool | None = Field(default=None, examples=[True])
    """Whether it has no rival, and differs at most in the song's first and last second.

    Null if it was logged by a release that did not look for differences.
    """
    source: Source = "monitor"
    """How the play came into the log."""
    rejected: bool = False
    """Whether the play has been rejected, and so counts nowhere."""
    note: str | None = None
    """A note on the play, such as why it was rejected."""
    stream_name: str | None = Field(default=None, examples=["Harbour FM"])
    has_audio: bool = False
    """Whether any of its audio is kept, and can be fetched."""


class PlayPage(Record):
    """One page of the plays, in the order in which they aired."""

    items: list[Play]
    next_cursor: str | None
    """The value to pass as `cursor` for the next page. Null on the last page."""


class Outage(Record):
    """A time in which a stream was not heard."""

    stream_id: int = Field(examples=[2])
    kind: OutageKind
    """Whether the stream gave no audio, gave dead air, or was not being watched."""
    started_at: datetime = Field(examples=["2026-01-31T12:00:00Z"])
    """When the outage started."""
    ended_at: datetime = Field(examples=["2026-01-31T12:00:41Z"])
    """When the outage ended, or how far it has come if it goes on."""
    detail: str = Field(examples=["The server answered 404 (Not Found)."])
    """The cause, in words."""
    stream_name: str | None = Field(default=None, examples=["Harbour FM"])


class OutagePage(Record):
    """One page of the outages."""

    items: list[Outage]
    next_cursor: str | None
    """The value to pass as `cursor` for the next page. Null on the last page."""


class Unheard(Record):
    """Time in which a song may have aired without our knowing, summed over the streams."""

    down_seconds: float = 0
    """The seconds in which a stream was unreachable, unreadable or missing audio."""
    silent_seconds: float = 0
    """The seconds of dead air."""
    unwatched_seconds: float = 0
    """The seconds in which a stream was paused, not yet added, without a monitor, or skipped."""
    not_added_seconds: float = 0
    """The part of `unwatched_seconds` that lies before the streams were added."""


class ReportRow(Record):
    """The counts of plays for one song, one stream or one day."""

    song: Song | None = None
    """The row's song, in a report by song."""
    stream_id: int | None = None
    """The id of the row's stream, in a report by stream."""
    stream_name: str | None = None
    day: date | None = None
    """The row's day, in a report by day."""
    searched_from: datetime | None = None
    """The time from which any airing of the row's song that was heard would have been found."""
    plays: int = Field(examples=[14])
    """The number of whole airings that have no rival."""
    exact: int = Field(default=0, examples=[13])
    """How many of `plays` were exact."""
    fragments: int = Field(examples=[2])
    """The number of airings with less than 90% of the song, and no rival."""
    contested: int = Field(examples=[0])
    """The number of airings that have `rivals`, whole or not."""
    airtime_seconds: float = Field(examples=[451.5])
    """The total length of the plays, fragments and contested airings, in seconds."""
    outages: Unheard
    """The unheard time of the row's stream or day. A song's row has that of the whole report."""


class Report(Record):
    """The counts of plays in a period, by song, stream or day."""

    by: Grouping
    """What the report has a row for."""
    timezone: str
    """The time zone of the report's days, and of the times in its CSV."""
    started_at: datetime
    """When the report's period starts."""
    ended_at: datetime
    """When the report's period ends."""
    items: list[ReportRow]
    next_cursor: None = None
    """Always null, as there is only one page."""
    outages: Unheard
    """The unheard time in the whole period."""

    def as_csv(self) -> str:
        """Return the report as CSV. An empty one gets a row of zeros, to state its outages."""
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
        value.astimezone(zone).isoformat("T", "milliseconds")
        if isinstance(value, datetime)
        else value
        for value in map(fields.__getitem__, columns)
    ]


def outages_as_csv(outages: Iterable[Outage], timezone: str, *, header: bool = True) -> str:
    rows: list[list[object]] = [list(_OUTAGE_COLUMNS)] if header else []
    return csv_text(rows + [_cells(dict(outage), _OUTAGE_COLUMNS, timezone) for outage in outages])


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
