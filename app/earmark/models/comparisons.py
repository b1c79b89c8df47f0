"""Lining two recordings up."""

from pydantic import Field

from earmark.models.base import Input, Record
from earmark.models.duplicates import SharedRange
from earmark.models.matches import MAX_CHANGE, Change


class CompareOptions(Input):
    max_change: Change = MAX_CHANGE


class Comparison(Record):
    offset_seconds: float | None = Field(examples=[12.3456])
    """Where in the other recording this one's first sample lies, going by the longest range.
    Negative if this one starts first; null if they share nothing."""
    drift_ppm: float | None = Field(examples=[41.5])
    """How many microseconds the other recording gains in each second. Null under 20 s."""
    ranges: list[SharedRange]
    """In this recording's order."""
    duration_seconds: float = Field(examples=[600.0])
    other_duration_seconds: float = Field(examples=[612.5])
    warnings: list[str] = Field(examples=[[]])
