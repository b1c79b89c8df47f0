"""The options for drawing a picture of a recording."""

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
    """The options for drawing a picture. Each kind of picture uses only some of them."""

    title: Text | None = None
    """A line above the picture: the file's name unless given."""
    theme: Theme = "light"
    """The colour scheme."""
    layout: Layout = "wide"
    """The picture's shape. `narrow` has letters that can be read on a phone."""
    preset: Preset | None = None
    """The preset of the fingerprint to draw: the catalogue's unless given."""
    grid: int | None = Field(default=None, ge=3, le=63)
    """The side, in frames and bins, of the square in which a peak is the greatest. It is odd."""
    peaks_per_second: int | None = Field(default=None, ge=1, le=100)
    """How many peaks to keep in each second of the constellation."""
    fan_out: int | None = Field(default=None, ge=0, le=20)
    """The number of later peaks that each peak is paired with."""
    min_dt: int | None = Field(default=None, ge=1, le=200)
    """The target zone starts this many frames after a peak."""
    max_dt: int | None = Field(default=None, ge=1, le=200)
    """The target zone ends this many frames after a peak."""
    max_df: int | None = Field(default=None, ge=0, le=512)
    """The target zone reaches this many bins above and below a peak."""
    song_id: int | None = None
    """The id of the song to compare with. `cover` needs it; `match` defaults to the song found."""

    @field_validator("grid")
    @classmethod
    def _has_a_centre(cls, grid: int | None) -> int | None:
        if grid and grid % 2 == 0:
            raise ValueError("must be odd")
        return grid

    def titled(self, file_name: str | None) -> Self:
        """Return the options with the file's name as the title, unless they have a title."""
        if self.title is not None or not file_name or file_name == "<stdin>":
            return self
        names, _ = readable({"title": file_name[:MAX_TEXT_LENGTH]})
        return self.model_copy(update=names)


class PlotRequest(PlotOptions):
    """The kind of picture to draw, with its options."""

    kind: PlotKind
    """What the picture shows."""
