"""Scanning a recording, and listening to a stream."""

from datetime import datetime
from typing import Literal, Self, TypedDict

from pydantic import Field, model_validator

from earmark.models.base import AudioOptions, Record
from earmark.models.differences import SongRange
from earmark.models.matches import MAX_CHANGE, Change, Match
from earmark.models.plays import Id, Time
from earmark.models.songs import Song

# A recording has many more chances than a clip to resemble a song.
DEFAULT_SCAN_CONFIDENCE = 0.9999
TextFormat = Literal["csv", "audacity", "cue", "ffmetadata", "text"]
PcmFormat = Literal["s16le", "f32le"]


class ScanOptions(AudioOptions):
    min_confidence: float = Field(default=DEFAULT_SCAN_CONFIDENCE, ge=0, le=1)
    """What a song must reach in some 12 s of the audio."""
    max_change: Change = MAX_CHANGE


class LogFields(TypedDict, total=False):
    stream_id: int | None
    started_at: datetime | str | None


class LoggedScanOptions(ScanOptions):
    stream_id: Id | None = None
    """Log the plays as this stream's, and close its outages meanwhile."""
    started_at: Time | None = None
    """When the recording's first sample aired. Without an offset, it is in UTC."""

    @model_validator(mode="after")
    def _is_placed(self) -> Self:
        if (self.stream_id is None) != (self.started_at is None):
            raise ValueError("give stream_id and started_at together")
        return self


class ListenOptions(ScanOptions):
    format: PcmFormat | None = None
    rate: int | None = None
    channels: int = 1

    @model_validator(mode="after")
    def _raw_samples_are_described(self) -> Self:
        if (self.format is None) != (self.rate is None):
            raise ValueError("raw samples need both format and rate; anything else, neither")
        return self


class Segment(Record):
    """One play of a song within a recording."""

    song: Song
    start_seconds: float = Field(examples=[312.5])
    end_seconds: float = Field(examples=[498.25])
    song_start_seconds: float = Field(examples=[4.0])
    song_end_seconds: float = Field(examples=[189.75])
    confidence: float = Field(ge=0, le=1, examples=[0.9999])
    tempo_ratio: float = Field(examples=[1.0])
    pitch_ratio: float = Field(examples=[1.0])
    coverage: float = Field(default=0, ge=0, le=1, examples=[0.87])
    """The share of the song's length that was heard."""
    fidelity: float = Field(default=0, ge=0, le=1, examples=[0.74])
    """The share of its peaks there that were heard: low under talk, or if only a bed is shared."""
    rivals: list[int] = Field(default=[], examples=[[]])
    """The ids of other songs that fit the same stretch equally well."""
    differences: list[SongRange] = Field(default=[], examples=[[]])
    """The parts of the song's sound that were missing, replaced or covered."""
    exact: bool | None = Field(default=None, examples=[True])
    """It has no rival, and differs at most in the song's first and last second."""


class Scan(Record):
    segments: list[Segment]
    """In order of their start. They may overlap."""
    duration_seconds: float = Field(examples=[3600.0])
    warnings: list[str] = Field(examples=[[]])
    clock_offset_seconds: float | None = Field(default=None, examples=[None])
    """Of a scan that fills a gap: what was added to `started_at`. Null if nothing could tell."""


class ProgressEvent(Record):
    event: Literal["progress"] = "progress"
    seconds: float
    """The audio scanned so far."""
    fraction: float
    """About how much of the file that is, from 0 to 1."""


class SegmentEvent(Record):
    event: Literal["segment"] = "segment"
    segment: Segment


class ScanDoneEvent(Scan):
    event: Literal["done"] = "done"
    texts: dict[str, str] = Field(default={}, examples=[{}])
    """If they were asked for: the scan in each other format, by its name."""

    @property
    def result(self) -> Scan:
        return Scan(**dict(self))


ScanEvent = ProgressEvent | SegmentEvent | ScanDoneEvent


class MatchEvent(Record):
    event: Literal["match"] = "match"
    seconds: float
    """The audio heard so far."""
    match: Match
    """Its offset is that of the stream's first sample."""


class EndEvent(Record):
    event: Literal["end"] = "end"
    seconds: float
    segment: Segment


class WithdrawnEvent(Record):
    """In place of `end`: later audio has shown that the match was no play of this song."""

    event: Literal["withdrawn"] = "withdrawn"
    seconds: float
    segment: Segment


class DropEvent(Record):
    """Of a station's address. Seconds count from 0 again after it."""

    event: Literal["drop"] = "drop"
    detail: str
    wait_seconds: float


ListenEvent = MatchEvent | EndEvent | WithdrawnEvent
