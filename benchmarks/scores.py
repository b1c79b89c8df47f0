"""Excerpts of MIDI files, played by FluidSynth, with the key and the tempo that their scores show.

The labels come from rules, not from listeners. Where a rule is unsure, there is no label.
"""

import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import mido
import numpy as np
import soxr

from benchmarks.common import load, note
from earmark.support.arrays import Floats
from earmark.support.pitch_classes import PITCH_CLASSES

RATE, SECONDS = 22_050, 24
_PLACES, _LEAD_IN_SECONDS = (0.25, 0.7), 2
DRUMS, _ALL_SOUND_OFF, _STEPS_PER_SECOND = 9, 120, 20
_SCALES = {"major": [0, 2, 4, 5, 7, 9, 11], "minor": [0, 2, 3, 5, 7, 8, 10, 11]}
_MAX_DETUNING_CENTS = 30


class Excerpt(NamedTuple):
    name: str
    samples: Floats
    key: str | None
    bpm: float | None


class _Event(NamedTuple):
    seconds: float
    beats: float
    bpm: float
    message: mido.Message

    @property
    def is_strike(self) -> bool:
        return bool(self.message.type == "note_on" and self.message.velocity)


def excerpts(path: Path, sound_font: Path) -> list[Excerpt]:
    """Each is played a little fast or slow, as few records are at concert pitch exactly."""
    try:
        events = list(_events(mido.MidiFile(path, clip=True)))
    except (OSError, EOFError, ValueError, TypeError, mido.KeySignatureError) as error:
        note(f"Left out {path}: {error}")
        return []
    rng, found = np.random.default_rng(len(events)), []
    if not events or events[-1].seconds < 2 * SECONDS:
        return []
    roll = _piano_roll(events)
    for place in _PLACES:
        start = place * (events[-1].seconds - SECONDS)
        speed = 2 ** (rng.uniform(-_MAX_DETUNING_CENTS, _MAX_DETUNING_CENTS) / 1200)
        key, bpm = _key(roll, start), _tempo(events, start)
        if key or bpm:
            samples = soxr.resample(_played(events, start, sound_font), speed * RATE, RATE)
            found.append(Excerpt(path.name, samples, key, bpm and bpm * speed))
    return found


def _events(score: mido.MidiFile) -> Iterator[_Event]:
    seconds, beats, bpm = 0.0, 0.0, 120.0
    for message in score:
        seconds, beats = seconds + message.time, beats + message.time * bpm / 60
        if message.type == "set_tempo":
            bpm = mido.tempo2bpm(message.tempo)
        elif not message.is_meta:
            yield _Event(seconds, beats, bpm, message)


def _tempo(events: list[_Event], start: float) -> float | None:
    """The score's, if it is steady and the notes keep to its beat."""
    strikes = [x for x in events if x.is_strike and start <= x.seconds < start + SECONDS]
    tempi, beats = np.array([(x.bpm, x.beats) for x in strikes]).reshape(-1, 2).T
    if len(strikes) < SECONDS or np.ptp(tempi) > 0.02 * tempi[0] or not 50 <= tempi[0] <= 220:
        return None
    on_the_beat = np.abs(beats - np.rint(beats)) < 0.05
    return float(tempi.mean()) if on_the_beat.mean() > 0.25 else None


def _piano_roll(events: list[_Event]) -> np.ndarray:
    """Shape (steps, 128): how many of each note sound."""
    roll = np.zeros((int(events[-1].seconds * _STEPS_PER_SECOND) + 1, 128), int)
    held: dict[tuple[int, int], int] = {}
    for event in events:
        message, step = event.message, int(event.seconds * _STEPS_PER_SECOND)
        if message.type in ("note_on", "note_off") and message.channel != DRUMS:
            if (began := held.pop((message.channel, message.note), None)) is not None:
                roll[began : step + 1, message.note] += 1
            if event.is_strike:
                held[message.channel, message.note] = step
    return roll


def _key(roll: np.ndarray, start: float) -> str | None:
    """The tonic is the piece's commonest bass note, if it also begins or ends on that.

    One third must far outweigh the other, and the excerpt must keep to the scale.
    """
    if not len(bass := (roll > 0).argmax(axis=1)[roll.any(axis=1)] % 12):
        return None
    tonic = int(np.bincount(bass).argmax())
    ends = [np.bincount(x).argmax() for x in (bass[:_STEPS_PER_SECOND], bass[-_STEPS_PER_SECOND:])]
    heard = roll[int(start * _STEPS_PER_SECOND) :][: SECONDS * _STEPS_PER_SECOND].sum(axis=0)
    degrees = np.bincount((np.arange(128) - tonic) % 12, heard)
    mode = "major" if degrees[4] > degrees[3] else "minor"
    is_clear = max(degrees[3:5]) > 3 * min(degrees[3:5])
    if tonic in ends and is_clear and degrees[_SCALES[mode]].sum() > 0.85 * degrees.sum():
        return f"{PITCH_CLASSES[(tonic + 3) % 12]} {mode}"
    return None


def _played(events: list[_Event], start: float, sound_font: Path) -> Floats:
    first = start - _LEAD_IN_SECONDS
    heard = [
        (max(event.seconds - first, 0), event.message)
        for event in events
        if event.seconds < start + SECONDS and (event.seconds >= first or not event.is_strike)
    ]
    return rendered(heard, sound_font)[_LEAD_IN_SECONDS * RATE :][: SECONDS * RATE]


def rendered(messages: list[tuple[float, mido.Message]], sound_font: Path) -> Floats:
    """Each message comes with its second, in order."""
    track, now = mido.MidiTrack(), 0
    for seconds, message in messages:
        track.append(message.copy(time=round(1000 * seconds) - now))
        now = round(1000 * seconds)
    # FluidSynth plays for as long as a note is held, which may be for ever.
    track += [mido.Message("control_change", channel=x, control=_ALL_SOUND_OFF) for x in range(16)]
    with tempfile.TemporaryDirectory() as folder:
        score, sound = Path(folder, "score.mid"), Path(folder, "sound.wav")
        # At the default 120 BPM, this makes a tick a millisecond.
        mido.MidiFile(type=0, ticks_per_beat=500, tracks=[track]).save(score)
        options = "-niq", "-r", str(RATE), "-o", "synth.dynamic-sample-loading=1", "-F", sound
        subprocess.run(
            ["fluidsynth", *options, sound_font, score], check=True, capture_output=True, timeout=60
        )
        return load(sound, RATE)
