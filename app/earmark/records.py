"""What a catalogue gives. The HTTP API and `--json` show these as they are."""

from datetime import datetime
from typing import Any, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict, Field


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)


class Song(Record):
    id: int = Field(examples=[7])
    external_id: str | None = Field(examples=["isrc:GBAYE0601498"])
    """Your own unique key for the song."""
    title: str | None = Field(examples=["Harbour Lights"])
    artist: str | None = Field(examples=["Earmark demo"])
    album: str | None = Field(examples=["Synthesised"])
    metadata: dict[str, Any] = Field(examples=[{"year": 2024}])
    duration_seconds: float = Field(examples=[212.4])
    hash_count: int = Field(examples=[18650])
    created_at: datetime = Field(examples=["2026-01-31T12:00:00Z"])
    warnings: list[str] = Field(examples=[[]])
    """What was wrong with the file, if only a part of it could be read."""


class SongPage(Record):
    items: list[Song]
    next_cursor: str | None = Field(examples=["7"])
    """Pass it as `cursor` for the next page. Null on the last."""


class Match(Record):
    song: Song
    offset_seconds: float = Field(examples=[61.25])
    """Where in the song the clip's first sample lies; negative if the clip starts before it."""
    confidence: float = Field(ge=0, le=1, examples=[0.9999])
    """From 0 to 1: how unlikely it is that audio from outside the catalogue would do as well."""
    score: float = Field(examples=[24.6])
    """How strongly the song's peaks show in the clip. It grows with the clip's length."""
    votes: int = Field(examples=[153])
    """The hashes that agree on the song and the offset."""
    tempo_ratio: float = Field(examples=[1.0])
    """1.04 if the clip is 4% faster than the song."""
    pitch_ratio: float = Field(examples=[1.0])
    """1.04 if the clip is 4% higher than the song."""


Reason = Literal["silent", "too_short", "empty_catalog", "unknown"]


class Identification(Record):
    match: Match | None
    alternatives: list[Match] = Field(examples=[[]])
    """Other songs that are in the clip too, or that share its audio; the best first."""
    duration_seconds: float = Field(examples=[5.0])
    reason: Reason | None = Field(examples=[None])
    """Why `match` is null."""
    warnings: list[str] = Field(examples=[[]])
    """What was wrong with the file, if only a part of it was searched."""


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


class Scan(Record):
    segments: list[Segment]
    """In order of their start. They may overlap."""
    duration_seconds: float = Field(examples=[3600.0])
    warnings: list[str] = Field(examples=[[]])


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


class SharedRange(Record):
    start_seconds: float = Field(examples=[0.0])
    end_seconds: float = Field(examples=[95.5])
    other_start_seconds: float = Field(examples=[12.25])
    other_end_seconds: float = Field(examples=[107.75])


class Duplicate(Record):
    song: Song
    """The other song."""
    share: float = Field(examples=[0.45])
    """How much of the song that was asked about is shared, from 0 to 1."""
    other_share: float = Field(examples=[0.8])
    ranges: list[SharedRange]


class Duplicates(Record):
    song_id: int = Field(examples=[7])
    items: list[Duplicate]
    """The largest share first."""


class Stats(Record):
    song_count: int = Field(examples=[122])
    hash_count: int = Field(examples=[2304000])
    duration_seconds: float = Field(examples=[26280.0])
    database: str = Field(examples=["sqlite"])
    parameters: dict[str, Any] = Field(examples=[{"preset": "default", "sample_rate": 8000}])
    """The fingerprint parameters that the catalogue was made with."""


class ImportReport(Record):
    added: int
    already_stored: int
    conflicts: list[str]
    """Why each of the others was left out."""


class CheckReport(Record):
    faults: list[str]
    """What is wrong now. Empty if all is well."""
    repaired: list[str]


class HashRow(NamedTuple):
    """Two paired peaks: their bins, the first one's frame, and the frames between them."""

    f1: int
    f2: int
    t1: int
    dt: int
    song_id: int
