"""The options and results of describing music: its tempo, key and timbre, and its notes."""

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
WindowShape = Literal["gaussian", "shannon", "mexican_hat"]
_NOTE = r"^[A-Ga-g][#b]?[0-7]$"
_Seconds = Annotated[float, Field(ge=0, le=10**7)]
_Hertz = Annotated[float, Field(ge=0, le=10**6)]
# At a MIDI file's default 120 BPM, this makes a tick a millisecond.
_TICKS_PER_BEAT = 500


class StretchOptions(AudioOptions):
    """The choice of which stretch of a file to analyse, in seconds or in bars."""

    model_config = ConfigDict(extra="forbid")

    start_seconds: _Seconds | None = None
    """Where the stretch starts in the file, in seconds. With bars, where bar 1 starts."""
    end_seconds: _Seconds | None = None
    """Where the stretch ends in the file, in seconds."""
    tempo_bpm: float | None = Field(default=None, ge=10, le=1000)
    """The tempo at which bars are counted, in beats a minute."""
    start_bar: int | None = Field(default=None, ge=1, le=10**6)
    """The bar at which the stretch starts, counted from 1."""
    bars: float | None = Field(default=None, gt=0, le=10**6)
    """The length of the stretch, in bars."""
    beats_per_bar: int = Field(default=4, ge=1, le=64)
    """The number of beats in a bar."""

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
        """Return the stretch's start and end in seconds, with None for one that is not given."""
        if self.tempo_bpm is None:
            return self.start_seconds, self.end_seconds
        bar = self.beats_per_bar * 60 / self.tempo_bpm
        start = (self.start_seconds or 0) + ((self.start_bar or 1) - 1) * bar
        return start, start + self.bars * bar if self.bars else self.end_seconds


class AnalysisOptions(StretchOptions):
    """The options for analysing a recording's tempo, key and timbre."""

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
    """The options for reading the notes of a melody or a bass line."""

    low_hz: _Hertz | None = None
    """The bottom of the band to read, in Hz. A guitar is about 220 to 800, a bass 50 to 110."""
    high_hz: _Hertz | None = None
    """The top of the band to read, in Hz."""
    root: str | None = Field(default=None, pattern=_NOTE)
    """The band's lowest note, such as `A1` or `C#3`, in place of `low_hz` and `high_hz`."""
    octaves: float | None = Field(default=None, gt=0, le=10)
    """How many octaves the band reaches above `root`: 2 unless given."""
    window: WindowShape = "gaussian"
    """The shape of the Gabor transform's window. `shannon` is a box."""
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
    """The stretch of a file that was analysed."""

    start_seconds: float = Field(examples=[94.2])
    """Where the stretch starts in the file, in seconds."""
    end_seconds: float = Field(examples=[118.2])
    """Where the stretch ends in the file, in seconds."""
    duration_seconds: float = Field(examples=[212.4])
    """The length of the whole file, in seconds."""
    warnings: list[str] = Field(examples=[[]])
    """Any warnings about the file or the stretch."""


class Array(Record):
    """An array of one or two dimensions, with the labels of its axes."""

    axes: dict[str, list[float] | list[str]]
    """The name of each dimension, in order, with the value at each step along it."""
    values: list[float] | list[list[float]]
    """The numbers: a list, or a list of rows."""


class Analysis(Excerpt):
    """The tempo, key and timbre of a stretch of music."""

    tempo_bpm: float | None = Field(examples=[124.0])
    """The tempo, in beats a minute. Null where there is no pulse."""
    tempo_strength: float = Field(examples=[0.62])
    """How regular the onsets are, from 0 to 1."""
    key: str | None = Field(examples=["A minor"])
    """The musical key. Null for silence, noise, or fewer than three pitch classes."""
    key_strength: float = Field(examples=[0.84])
    """How well the notes correlate with the key's profile, from 0 to 1."""
    pitch_classes: list[float] = Field(examples=[[0.3, 0, 0.1, 0.2, 0, 0.1, 0, 0.2, 0, 0, 0.1, 0]])
    """The share of each of the 12 pitch classes: A, A#, B and so on to G#."""
    mfcc_means: list[float] = Field(examples=[[-41.5, 62.1, 8.3]])
    """The first 13 MFCCs, averaged over time."""
    arrays: dict[str, Array] = Field(examples=[{}])
    """The arrays that were asked for, by name."""


class Note(Record):
    """One note of a melody or a bass line."""

    name: str = Field(examples=["C#4"])
    """The note's name and octave."""
    midi: int = Field(examples=[61])
    """The MIDI note number."""
    frequency_hz: float = Field(examples=[277.4])
    """The frequency as measured, in Hz. It is not rounded to the semitone."""
    start_seconds: float = Field(examples=[0.48])
    """Where the note starts in the file, in seconds."""
    end_seconds: float = Field(examples=[0.72])
    """Where the note ends in the file, in seconds."""


class Notes(Excerpt):
    """The notes that were read from a stretch of music."""

    notes: list[Note]
    """The notes, in order of time."""

    def as_midi(self) -> bytes:
        """Return a Standard MIDI File in which each note has the time that it has in the audio."""
        import mido

        track = mido.MidiTrack()
        last_tick = 0
        for note in self.notes:
            for kind, seconds in ("note_on", note.start_seconds), ("note_off", note.end_seconds):
                tick = round(1000 * seconds)
                track.append(mido.Message(kind, note=note.midi, velocity=80, time=tick - last_tick))
                last_tick = tick
        file = mido.MidiFile(type=0, ticks_per_beat=_TICKS_PER_BEAT, tracks=[track])
        file.save(file=(buffer := io.BytesIO()))
        return buffer.getvalue()
