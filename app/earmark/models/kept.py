"""Asking for kept audio."""

from datetime import UTC
from typing import Self

from pydantic import ConfigDict, Field, model_validator

from earmark.models.base import Input
from earmark.models.plays import Time
from earmark.support.intervals import Interval

KEPT_RATE = 16_000
MAX_HEARD_SECONDS = 4 * 3600


class Margin(Input):
    margin_seconds: float = Field(default=0, ge=0, le=600)
    """How much to add before the play, and after it."""


class AudioPeriod(Input):
    model_config = ConfigDict(populate_by_name=True, extra="ignore")

    start: Time = Field(alias="from", examples=["2026-01-31T12:00:00Z"])
    """Without an offset, it is in UTC."""
    end: Time = Field(alias="to", examples=["2026-01-31T12:05:00Z"])

    @model_validator(mode="after")
    def _runs_forward(self) -> Self:
        if not self.bounds():
            raise ValueError("from must be before to")
        return self

    def bounds(self) -> Interval[float]:
        """Return the period as Unix times."""
        start, end = (x.replace(tzinfo=x.tzinfo or UTC).timestamp() for x in (self.start, self.end))
        return Interval(start, end)
