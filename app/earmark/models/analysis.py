"""Describing music: its summary and its notes."""

import io
import re
from typing import Annotated, Literal, Self, get_args

from pydantic import ConfigDict, Field, field_validator, model_validator

from earmark.models.base import AudioOptions, Record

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
_NOTE = r"^[A-Ga-g][#b]?[0-7]$"
_Seconds = Annotated[float, Field(ge=0, le=10**7)]
_Hertz = Annotated[float, Field(ge=0, le=10**6)]
# At a MIDI file's default 120 BPM, this makes a tick a millisecond.
_TICKS_PER_BEAT = 500


class StretchOptions(AudioOptions):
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
        # A client that takes this for a switch sends true or false.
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


class Excerpt(Record):
    start_seconds: float = Field(examples=[94.2])
    """Where the stretch that was read starts in the file."""
    end_seconds: float = Field(examples=[118.2])
    duration_seconds: float = Field(examples=[212.4])
    """The whole file's."""
    warnings: list[str] = Field(examples=[[]])


class Array(Record):
    axes: dict[str, list[float] | list[str]]
    """For each dimension in turn: what it measures, and its values."""
    values: list[float] | list[list[float]]


class Analysis(Excerpt):
    tempo_bpm: float | None = Field(examples=[124.0])
    """Null where there is no pulse."""
    tempo_strength: float = Field(examples=[0.62])
    """From 0 to 1: how regular the onsets are."""
    key: str | None = Field(examples=["A minor"])
    """Null for silence, noise, or fewer than three pitch classes."""
    key_strength: float = Field(examples=[0.84])
    """From 0 to 1: the correlation with the key's profile."""
    pitch_classes: list[float] = Field(examples=[[0.3, 0, 0.1, 0.2, 0, 0.1, 0, 0.2, 0, 0, 0.1, 0]])
    """The shares of A, A#, B and so on to G#."""
    mfcc_means: list[float] = Field(examples=[[-41.5, 62.1, 8.3]])
    """The first 13 MFCCs, averaged over time."""
    arrays: dict[str, Array] = Field(examples=[{}])
    """Those that were asked for."""


class Note(Record):
    name: str = Field(examples=["C#4"])
    midi: int = Field(examples=[61])
    frequency_hz: float = Field(examples=[277.4])
    """As measured, not the semitone's."""
    start_seconds: float = Field(examples=[0.48])
    end_seconds: float = Field(examples=[0.72])


class Notes(Excerpt):
    notes: list[Note]

    def as_midi(self) -> bytes:
        """A Standard MIDI File, in which the notes have the times that they have in the audio."""
        import mido

        track, now = mido.MidiTrack(), 0
        for note in self.notes:
            for kind, seconds in ("note_on", note.start_seconds), ("note_off", note.end_seconds):
                tick = round(1000 * seconds)
                track.append(mido.Message(kind, note=note.midi, velocity=80, time=tick - now))
                now = tick
        file = mido.MidiFile(type=0, ticks_per_beat=_TICKS_PER_BEAT, tracks=[track])
        file.save(file=(buffer := io.BytesIO()))
        return buffer.getvalue()
