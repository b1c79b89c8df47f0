"""Other performances of the same piece."""

from typing import Literal

from pydantic import Field

from earmark.models.base import Record
from earmark.models.duplicates import SharedRange
from earmark.models.songs import Song

MIN_COVER_SECONDS = 30


class Cover(Record):
    song: Song
    score: float = Field(examples=[11.4])
    """How far its harmony fits better than chance, in about standard deviations."""
    semitones: int = Field(examples=[-2])
    """How much higher it is, from -5 to 6."""
    tempo_ratio: float = Field(examples=[1.08])
    """1.25 if it is 25% faster."""
    ranges: list[SharedRange]
    """The stretches that correspond: in what was asked about, and in this other song."""


class Covers(Record):
    items: list[Cover]
    """Only those that are likely, the best first."""
    next_cursor: None = None
    warnings: list[str] = Field(default=[], examples=[[]])


class PreparingEvent(Record):
    event: Literal["progress"] = "progress"
    fraction: float
    """How much of the collection's harmony has been read, which is needed once."""


class CoversEvent(Covers):
    event: Literal["done"] = "done"

    @property
    def result(self) -> Covers:
        return Covers(**dict(self))


CoverEvent = PreparingEvent | CoversEvent
