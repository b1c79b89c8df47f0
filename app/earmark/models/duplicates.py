"""Stored songs that share audio."""

from pydantic import Field

from earmark.models.base import Input, Record
from earmark.models.matches import MAX_CHANGE, Change
from earmark.models.songs import Song


class DuplicateOptions(Input):
    max_change: Change = MAX_CHANGE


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
    tempo_ratio: float = Field(default=1, examples=[1.0])
    """1.25 if the other song is 25% faster."""
    pitch_ratio: float = Field(default=1, examples=[1.0])


class Duplicates(Record):
    song_id: int = Field(examples=[7])
    items: list[Duplicate]
    """The largest share first."""
