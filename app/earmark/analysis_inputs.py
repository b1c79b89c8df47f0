"""What the analyses and the pictures take."""

import re
from typing import Annotated, Literal, Self, get_args

from pydantic import ConfigDict, Field, field_validator, model_validator

from earmark.inputs import Input, Text
from earmark.settings import Preset

ArrayName = Literal[
    "mel",
    "mel_db",
    "mfcc",
    "spectrum_histogram",
    "similarity",
    "rhythm_index",
    "autocorrelation",
    "rhythm_over_time",
    "periodicity",
    "chroma",
]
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

_NOTE = r"^[A-Ga-g][#b]?[0-7]$"
_Seconds = Annotated[float, Field(ge=0, le=10**7)]
_Hertz = Annotated[float, Field(ge=0, le=10**6)]


class StretchOptions(Input):
    model_config = ConfigDict(extra="forbid")

    start_seconds: _Seconds | None = None
    """Where the stretch starts; with bars, where bar 1 does."""
    end_seconds: _Seconds | None = None
    tempo_bpm: float | None = Field(default=None, ge=10, le=1000)
    """The tempo at which bars are counted."""
    start_bar: int | None = Field(default=None, ge=1, le=10**6)
    bars: float | None = Field(default=None, gt=0, le=10**6)
    beats_per_bar: int = Field(default=4, ge=1, le=64)

    @model_validator(mode="after")
    def _is_one_stretch(self) -> Self:
        if (self.tempo_bpm is None) != (self.start_bar is None and self.bars is None):
            raise ValueError("give tempo_bpm together with start_bar or bars")
        if self.bars is not None and self.end_seconds is not None:
            raise ValueError("give bars or end_seconds, not both")
        start, end = self.bounds()
        if end is not None and end <= (start or 0):
            raise ValueError("the stretch must end after it starts")
        return self

    def bounds(self) -> tuple[float | None, float | None]:
        """The start and the end in seconds, where they are given."""
        if self.tempo_bpm is None:
            return self.start_seconds, self.end_seconds
        bar = self.beats_per_bar * 60 / self.tempo_bpm
        start = (self.start_seconds or 0) + ((self.start_bar or 1) - 1) * bar
        return start, start + self.bars * bar if self.bars else self.end_seconds


class AnalysisOptions(StretchOptions):
    arrays: str = ""
    """The arrays to return, with commas between their names, or `all`."""

    @field_validator("arrays", mode="before")
    @classmethod
    def _known_names(cls, given: object) -> str:
        known = get_args(ArrayName)
        text = ",".join(map(str, given)) if isinstance(given, list | tuple) else str(given or "")
        names = [name for name in re.findall(r"[^,\s]+", text.lower()) if name != "false"]
        if not {*names} <= {*known, "all", "true"}:
            raise ValueError(f"must be all, or some of {', '.join(known)}")
        return ",".join(known if {"all", "true"} & {*names} else dict.fromkeys(names))


class NoteOptions(StretchOptions):
    low_hz: _Hertz | None = None
    """The band to read. A guitar is about 220 to 800 Hz, a bass 50 to 110 Hz."""
    high_hz: _Hertz | None = None
    root: str | None = Field(default=None, pattern=_NOTE)
    """Or the band's lowest note, such as `A1` or `C#3`."""
    octaves: float | None = Field(default=None, gt=0, le=10)
    """How far the band reaches above `root`: 2 unless given."""
    window: Literal["gaussian", "shannon", "mexican_hat"] = "gaussian"
    slices: int | None = Field(default=None, ge=1, le=200_000)
    """How many slices the stretch is cut into: 100 a second unless given."""
    width: float | None = Field(default=None, ge=0.1, le=50)
    """The window's width in slices. Unless given, it is fitted to the lowest notes."""

    @model_validator(mode="after")
    def _is_one_band(self) -> Self:
        if self.root is not None and (self.low_hz, self.high_hz) != (None, None):
            raise ValueError("give the band as root and octaves, or in hertz, not both")
        if self.root is None and self.octaves is not None:
            raise ValueError("octaves needs a root")
        if self.high_hz is not None and self.high_hz <= (self.low_hz or 0):
            raise ValueError("high_hz must be above low_hz")
        return self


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
