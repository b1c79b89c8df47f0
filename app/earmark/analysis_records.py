"""What the analyses give."""

import io

from pydantic import Field

from earmark.records import Record

# At a MIDI file's default 120 BPM, this makes a tick a millisecond.
_TICKS_PER_BEAT = 500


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
