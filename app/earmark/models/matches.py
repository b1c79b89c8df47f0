"""Naming a clip."""

from typing import Annotated, Literal

from pydantic import Field

from earmark.models.base import AudioOptions, Record
from earmark.models.songs import Song

DEFAULT_MIN_CONFIDENCE = 0.999
PASS_COUNT = 3
MAX_CHANGE = 0.35

Change = Annotated[
    float,
    Field(
        ge=0, le=MAX_CHANGE, description="The largest change of speed, tempo or pitch to search."
    ),
]


class SearchOptions(AudioOptions):
    min_confidence: float = Field(default=DEFAULT_MIN_CONFIDENCE, ge=0, le=1)
    """About `1 - min_confidence` of unknown clips get a match all the same."""
    passes: int = Field(default=PASS_COUNT, ge=1, le=PASS_COUNT)
    """1 finds clean clips, 2 also noisy ones, 3 also those of another speed or pitch."""
    max_change: Change = MAX_CHANGE


class Match(Record):
    song: Song
    offset_seconds: float = Field(examples=[61.25])
    """Where in the song the clip's first sample lies; negative if the clip starts before it."""
    confidence: float = Field(ge=0, le=1, examples=[0.9999])
    """From 0 to 1: how unlikely it is that audio from outside the catalogue would do as well."""
    score: float = Field(examples=[24.6])
    """How strongly the song's peaks show in the clip. It grows with the clip's length."""
    fidelity: float = Field(default=0, ge=0, le=1, examples=[0.78])
    """The share of the song's peaks in the clip that were heard: low in noise or under talk."""
    votes: int = Field(examples=[153])
    """The hashes that agree on the song and the offset."""
    tempo_ratio: float = Field(examples=[1.0])
    """1.04 if the clip is 4% faster than the song."""
    pitch_ratio: float = Field(examples=[1.0])
    """1.04 if the clip is 4% higher than the song."""
    exact: bool | None = Field(default=None, examples=[True])
    """No stretch of the clip lacks the song's sound. False for a related track that shares loops
    with it, and also in noise or under talk. Null in `listen`, where the `end` event tells."""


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
