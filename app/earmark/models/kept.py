"""The requests for a stream's kept audio, and the limits on them."""

from datetime import UTC
from typing import Self

from pydantic import ConfigDict, Field, model_validator

from earmark.models.base import Input
from earmark.models.plays import Time
from earmark.support.intervals import Interval

KEPT_RATE = 16_000
"""The sample rate of kept audio, in Hz."""
MAX_HEARD_SECONDS = 4 * 3600
"""The longest stretch of kept audio that one request returns."""


class Margin(Input):
    """The options for fetching the kept audio of a play."""

    margin_seconds: float = Field(default=0, ge=0, le=600)
    """The seconds of audio to add before the play, and also after it."""


class AudioPeriod(Input):
    """The period for which to fetch a stream's kept audio."""

    model_config = ConfigDict(populate_by_name=True, extra="ignore")

    start: Time = Field(alias="from", examples=["2026-01-31T12:00:00Z"])
    """When the period starts. A time without an offset is in UTC."""
    end: Time = Field(alias="to", examples=["2026-01-31T12:05:00Z"])
    """When the period ends. A time without an offset is in UTC."""

    @model_validator(mode="after")
    def _runs_forward(self) -> Self:
        if not self.bounds():
            raise ValueError("from must be before to")
        return self

    def bounds(self) -> Interval[float]:
        """Return the period as Unix times."""
        start, end = (
            moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
            for moment in (self.start, self.end)
        )
        return Interval(start, end)
