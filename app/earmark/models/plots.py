"""Pictures."""

from typing import Literal, Self

from pydantic import Field, field_validator

from earmark.models.analysis import NoteOptions
from earmark.models.base import MAX_TEXT_LENGTH, Text
from earmark.settings import Preset
from earmark.support.text import readable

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
    "cover",
]


Theme = Literal["light", "dark"]
Layout = Literal["wide", "narrow"]


class PlotOptions(NoteOptions):
    title: Text | None = None
    """A line above the picture: the file's name unless given."""
    theme: Theme = "light"
    layout: Layout = "wide"
    """`narrow` has letters that can be read on a phone."""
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
    """The song to compare with. `cover` needs it, and `match` has the one that is found."""

    @field_validator("grid")
    @classmethod
    def _has_a_centre(cls, grid: int | None) -> int | None:
        if grid and grid % 2 == 0:
            raise ValueError("must be odd")
        return grid

    def titled(self, file_name: str | None) -> Self:
        """With the file's name for a title, unless it has one."""
        if self.title is not None or not file_name or file_name == "<stdin>":
            return self
        names, _ = readable({"title": file_name[:MAX_TEXT_LENGTH]})
        return self.model_copy(update=names)


class PlotRequest(PlotOptions):
    kind: PlotKind
