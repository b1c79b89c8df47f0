"""Pictures."""

from typing import Literal

from pydantic import Field, field_validator

from earmark.models.analysis import NoteOptions
from earmark.models.base import Text
from earmark.settings import Preset

PlotKind = Literal[
    "spectrogram",
    "log-spectrogram",
    "constellation",
    "match",
    "mel",
    "mfcc",
    "spectrum-histogram",
    "similarity",
    "rhythm-index",
    "autocorrelation",
    "rhythm-over-time",
    "periodicity",
    "tempo",
    "chroma",
    "key",
    "gabor",
    "notes",
]


class PlotOptions(NoteOptions):
    title: Text | None = None
    preset: Preset | None = None
    """The fingerprint to draw: the catalogue's unless given."""
    grid: int | None = Field(default=None, ge=3, le=63)
    """A peak is greater than all else in a square of this many frames and bins. It is odd."""
    peaks_per_second: int | None = Field(default=None, ge=1, le=100)
    fan_out: int | None = Field(default=None, ge=0, le=20)
    min_dt: int | None = Field(default=None, ge=1, le=200)
    """The target zone starts this many frames after a peak."""
    max_dt: int | None = Field(default=None, ge=1, le=200)
    max_df: int | None = Field(default=None, ge=0, le=512)
    """It reaches this many bins above and below."""
    song_id: int | None = None
    """For `match`: the song to compare with, in place of the one that is found."""

    @field_validator("grid")
    @classmethod
    def _has_a_centre(cls, grid: int | None) -> int | None:
        if grid and grid % 2 == 0:
            raise ValueError("must be odd")
        return grid


class PlotRequest(PlotOptions):
    kind: PlotKind
