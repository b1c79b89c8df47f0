"""The options, results and events of scanning a recording and of listening to a stream."""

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
    """The options for finding every play of a stored song in a recording."""

    min_confidence: float = Field(default=DEFAULT_SCAN_CONFIDENCE, ge=0, le=1)
    """The confidence, from 0 to 1, that a song must reach in some 12 s of the audio."""
    max_change: Change = MAX_CHANGE


class LogFields(TypedDict, total=False):
    """The keywords with which the library logs a scan's plays. See `LoggedScanOptions`."""

    stream_id: int | None
    started_at: datetime | str | None


class LoggedScanOptions(ScanOptions):
    """The options of a scan that may also fill a gap in a stream's log."""

    stream_id: Id | None = None
    """The id of the stream to log the plays for. Its outages during the recording are closed."""
    started_at: Time | None = None
    """When the recording's first sample aired. A time without an offset is in UTC."""

    @model_validator(mode="after")
    def _is_placed(self) -> Self:
        if (self.stream_id is None) != (self.started_at is None):
            raise ValueError("give stream_id and started_at together")
        return self


class ListenOptions(ScanOptions):
    """The options for listening to live audio."""

    format: PcmFormat | None = None
    """The format of raw samples. Leave it out for encoded audio."""
    rate: int | None = None
    """The sample rate of raw samples, in Hz. Leave it out for encoded audio."""
    channels: int = 1
    """The number of channels in raw samples."""

    @model_validator(mode="after")
    def _raw_samples_are_described(self) -> Self:
        if (self.format is None) != (self.rate is None):
            raise ValueError("raw samples need both format and rate; anything else, neither")
        return self


class Segment(Record):
    """One play of a song within a recording."""

    song: Song
    """The song that played."""
    start_seconds: float = Field(examples=[312.5])
    """Where the play starts in the recording, in seconds."""
    end_seconds: float = Field(examples=[498.25])
    """Where the play ends in the recording, in seconds."""
    song_start_seconds: float = Field(examples=[4.0])
    """Where the play starts in the song, in seconds."""
    song_end_seconds: float = Field(examples=[189.75])
    """Where the play ends in the song, in seconds."""
    confidence: float = Field(ge=0, le=1, examples=[0.9999])
    """How unlikely it is that unknown audio would match as well as its best 12 s, from 0 to 1."""
    tempo_ratio: float = Field(examples=[1.0])
    """The tempo relative to the song: 1.04 if it played 4% faster."""
    pitch_ratio: float = Field(examples=[1.0])
    """The pitch relative to the song: 1.04 if it played 4% higher."""
    coverage: float = Field(default=0, ge=0, le=1, examples=[0.87])
    """The share of the song's length that was heard, from 0 to 1."""
    fidelity: float = Field(default=0, ge=0, le=1, examples=[0.74])
    """The share of the song's peaks in this stretch that were heard, from 0 to 1.

    It is low under talk, or if only the background music is shared.
    """
    rivals: list[int] = Field(default=[], examples=[[]])
    """The ids of other songs that fit the same stretch equally well."""
    differences: list[SongRange] = Field(default=[], examples=[[]])
    """The parts of the song's sound that were missing, replaced or covered."""
    exact: bool | None = Field(default=None, examples=[True])
    """Whether it has no rival, and differs at most in the song's first and last second."""


class Scan(Record):
    """The plays of stored songs that were found in a recording."""

    segments: list[Segment]
    """The plays, in order of their start. They may overlap."""
    duration_seconds: float = Field(examples=[3600.0])
    """The length of the recording, in seconds."""
    warnings: list[str] = Field(examples=[[]])
    """Any warnings, such as that only a part of the file could be read."""
    clock_offset_seconds: float | None = Field(default=None, examples=[None])
    """The seconds that were added to `started_at`, in a scan that fills a gap in the log.

    Null if the recording shares no play with the log, by which its clock could be corrected.
    """


class ProgressEvent(Record):
    """The progress of a scan, or of a search for repeats."""

    event: Literal["progress"] = "progress"
    seconds: float
    """The seconds of audio that have been scanned so far."""
    fraction: float
    """About how much of the file that is, from 0 to 1."""


class SegmentEvent(Record):
    """A play that a scan has found, sent as soon as the play is over."""

    event: Literal["segment"] = "segment"
    segment: Segment


class ScanDoneEvent(Scan):
    """The last event of a scan, with its result."""

    event: Literal["done"] = "done"
    texts: dict[str, str] = Field(default={}, examples=[{}])
    """The scan in each text format, by the format's name. Empty unless it was asked for."""

    @property
    def result(self) -> Scan:
        return Scan(**dict(self))


ScanEvent = ProgressEvent | SegmentEvent | ScanDoneEvent


class MatchEvent(Record):
    """A song has been recognised in live audio."""

    event: Literal["match"] = "match"
    seconds: float
    """The seconds of audio that have been heard so far."""
    match: Match
    """The match. Its offset is where the stream's first sample lies in the song."""


class EndEvent(Record):
    """A song that was recognised in live audio has ended."""

    event: Literal["end"] = "end"
    seconds: float
    """The seconds of audio that have been heard so far."""
    segment: Segment
    """The whole play."""


class WithdrawnEvent(Record):
    """A match has proved wrong in the light of later audio. This is sent in place of `end`."""

    event: Literal["withdrawn"] = "withdrawn"
    seconds: float
    """The seconds of audio that have been heard so far."""
    segment: Segment
    """The stretch that was taken for a play of the song."""


class DropEvent(Record):
    """The connection to a station was lost. The `seconds` of later events count from 0 again."""

    event: Literal["drop"] = "drop"
    detail: str
    """What went wrong, in words."""
    wait_seconds: float
    """The seconds until the next attempt to connect."""


ListenEvent = MatchEvent | EndEvent | WithdrawnEvent
