"""The results of a search for covers, which are other performances of the same piece."""

from typing import Literal

from pydantic import Field

from earmark.models.base import Record
from earmark.models.duplicates import SharedRange
from earmark.models.songs import Song

MIN_COVER_SECONDS = 30


class Cover(Record):
    """A stored song that is another performance of the piece that was asked about."""

    song: Song
    """The other performance."""
    score: float = Field(examples=[11.4])
    """How much better than chance its harmony fits, roughly in standard deviations."""
    semitones: int = Field(examples=[-2])
    """How many semitones higher it is than the recording asked about, from -5 to 6."""
    tempo_ratio: float = Field(examples=[1.08])
    """The cover's tempo relative to the recording asked about: 1.25 if it is 25% faster."""
    ranges: list[SharedRange]
    """The stretches that correspond. The `other_` times are those in the cover."""


class Covers(Record):
    """The covers that were found of a song or a recording."""

    items: list[Cover]
    """The likely covers, the best first."""
    next_cursor: None = None
    """Always null, as there is only one page."""
    warnings: list[str] = Field(default=[], examples=[[]])
    """Any warnings about the recording that was asked about."""


class PreparingEvent(Record):
    """The progress of reading a collection's harmony, which its first search for covers must do."""

    event: Literal["progress"] = "progress"
    fraction: float
    """The share of the collection that has been read, from 0 to 1."""


class CoversEvent(Covers):
    """The last event of a search for covers, with its result."""

    event: Literal["done"] = "done"

    @property
    def result(self) -> Covers:
        return Covers(**dict(self))


CoverEvent = PreparingEvent | CoversEvent
