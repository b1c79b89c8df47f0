"""Pieces as notes, and FluidSynth's performances of them. All of it is seeded."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import mido
import numpy as np

from benchmarks.degradations import Rng
from benchmarks.scores import DRUMS, rendered
from earmark.support.arrays import Floats

SECONDS = 150
# General MIDI's pianos, organs, guitars, strings, brass and reeds; and its basses.
_PROGRAMS = 0, 4, 5, 11, 16, 18, 21, 24, 25, 26, 27, 29, 40, 42, 48, 52, 56, 61, 65, 68, 71, 73
_BASSES = 32, 33, 34, 35, 38
_MAJOR, _BLUES = [0, 2, 4, 5, 7, 9, 11], [0, 3, 5, 6, 7, 10]


class Note(NamedTuple):
    start: float
    end: float
    channel: int
    pitch: int
    velocity: int = 90


class Piece(NamedTuple):
    notes: list[Note]
    programs: dict[int, int]


def read_piece(path: Path) -> Piece:
    notes, programs, held, now = [], dict[int, int](), dict[tuple[int, int], Note](), 0.0
    for message in mido.MidiFile(path, clip=True):
        now += message.time
        if message.type == "program_change":
            programs.setdefault(message.channel, message.program)
        elif message.type in ("note_on", "note_off"):
            if note := held.pop(key := (message.channel, message.note), None):
                notes.append(note._replace(end=now))
            if message.type == "note_on" and message.velocity and now < SECONDS:
                held[key] = Note(now, now, *key, message.velocity)
    return Piece(notes, programs)


def rearranged(piece: Piece, tempo: float, semitones: int, rng: Rng) -> Piece:
    """With other instruments, a part left out, the halves swapped, and a pace that wanders."""
    channels = sorted({x.channel for x in piece.notes} - {DRUMS})
    left_out = {rng.choice(channels) if len(channels) > 2 else -1, rng.choice([DRUMS, -1])}
    length, phase = max(x.end for x in piece.notes), rng.uniform(0, 2 * np.pi)
    cut = length * rng.choice([0, rng.uniform(0.3, 0.7)])
    notes = []
    for note in (x for x in piece.notes if x.channel not in left_out):
        start = (note.start - cut) % length
        start = max(start + 0.3 * np.sin(start / 5 + phase) + rng.normal(0, 0.02), 0) / tempo
        pitch = int(np.clip(note.pitch + semitones * (note.channel != DRUMS), 0, 127))
        end = start + (note.end - note.start) / tempo
        notes.append(note._replace(start=start, end=end, pitch=pitch))
    programs = {
        x: int(rng.choice(_BASSES if piece.programs.get(x, 0) in range(32, 40) else _PROGRAMS))
        for x in channels
    }
    return Piece(notes, programs)


def performed(piece: Piece, sound_font: Path) -> Floats:
    events = [
        (0.0, mido.Message("program_change", channel=channel, program=program))
        for channel, program in piece.programs.items()
    ]
    for start, end, channel, pitch, velocity in piece.notes:
        strike = mido.Message("note_on", channel=channel, note=pitch, velocity=velocity)
        events += [(start, strike), (max(end - 0.005, start + 0.01), strike.copy(velocity=0))]
    return rendered(sorted(events, key=lambda event: event[0]), sound_font)


def _song(chords: list[list[int]], scale: list[int], verse_bars: int, rng: Rng) -> Piece:
    """A bar for each chord, round and round, under a verse's tune of its own."""
    key, beat = int(rng.integers(45, 57)), 60 / rng.uniform(85, 140)
    strums = np.flatnonzero(np.r_[True, rng.random(7) < 0.4]) / 2
    walk = [0, *rng.integers(3, size=3)]
    degrees = np.cumsum(rng.integers(-2, 3, 8 * verse_bars)) % (2 * len(scale))
    onsets = np.flatnonzero(rng.random(8 * verse_bars) < 0.55)
    notes = []
    for bar in range(int(SECONDS / beat / 4)):
        now, chord = 4 * beat * bar, chords[bar % len(chords)]
        for first, last in zip(strums, [*strums[1:], 4], strict=True):
            notes += [Note(now + first * beat, now + last * beat, 0, key + x, 75) for x in chord]
        for count, step in enumerate(walk):
            time = now + count * beat
            notes.append(Note(time, time + beat, 1, key - 12 + chord[step]))
            notes.append(Note(time, time + 0.1, DRUMS, 38 if count % 2 else 36))
        for eighth in onsets[onsets // 8 == bar % verse_bars]:
            octave, degree = divmod(int(degrees[eighth]), len(scale))
            time = now + eighth % 8 * beat / 2
            notes.append(Note(time, time + 0.48 * beat, 2, key + 12 + 12 * octave + scale[degree]))
    programs = rng.choice(_PROGRAMS), rng.choice(_BASSES), rng.choice(_PROGRAMS)
    return Piece(notes, dict(enumerate(map(int, programs))))


def _blues(rng: Rng) -> Piece:
    roots = 0, rng.choice([0, 5]), 0, 0, 5, 5, 0, 0, 7, 5, 0, rng.choice([0, 7])
    return _song([[int(root) + x for x in (0, 4, 7, 10)] for root in roots], _BLUES, 12, rng)


def _four_chords(rng: Rng) -> Piece:
    chords = [[0, 4, 7], [7, 11, 14], [9, 12, 16], [5, 9, 12]]
    return _song(chords, _MAJOR, int(rng.choice([8, 16])), rng)


def _drone(rng: Rng) -> Piece:
    key = int(rng.integers(40, 55))
    notes = [Note(x, x + 10, 0, key + y) for x in range(0, SECONDS, 10) for y in (0, 7, 12, 19)]
    return Piece(notes, {0: int(rng.choice([16, 19, 48, 52, 89, 109]))})


FORMULAS: dict[str, Callable[[Rng], Piece]] = {
    "twelve-bar blues": _blues,
    "four-chord loops": _four_chords,
    "drones": _drone,
}
