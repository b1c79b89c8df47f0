"""The options and result of lining up two recordings."""

from pydantic import Field

from earmark.models.base import Input, Record
from earmark.models.duplicates import SharedRange
from earmark.models.matches import MAX_CHANGE, Change


class CompareOptions(Input):
    """The options for comparing two recordings."""

    max_change: Change = MAX_CHANGE


class Comparison(Record):
    """How a recording lines up with another, and which stretches they share."""

    offset_seconds: float | None = Field(examples=[12.3456])
    """Where this recording's first sample lies in the other, in seconds.

    It is measured on the longest range. Negative if this recording starts first; null if they share
    nothing.
    """
    drift_ppm: float | None = Field(examples=[41.5])
    """How many microseconds the other recording gains in each second.

    Null if they share less than 20 s.
    """
    ranges: list[SharedRange]
    """The stretches that both share, in this recording's order."""
    duration_seconds: float = Field(examples=[600.0])
    """The length of this recording, in seconds."""
    other_duration_seconds: float = Field(examples=[612.5])
    """The length of the other recording, in seconds."""
    warnings: list[str] = Field(examples=[[]])
    """What was wrong with either file, if only a part of it could be read."""
