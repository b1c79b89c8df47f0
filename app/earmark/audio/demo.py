"""Synthesises music, for trying Earmark with no audio at hand."""

import io
from pathlib import Path

import numpy as np
import soundfile

from earmark.errors import InvalidInputError
from earmark.support.arrays import Floats
from earmark.support.whole_files import written_whole

RATE = 22_050
TITLES = ("Harbour Lights", "Paper Kites", "Night Tram", "Salt and Cedar")
CLIP_TITLE = TITLES[2]
CLIP_START_SECONDS = 12

# The natural minor scale, in semitones above the key.
_SCALE = (0, 2, 3, 5, 7, 8, 10)
# Each voice's lowest note in semitones above the key, its notes' lengths in beats, and its gain.
_VOICES = ((0, (1, 2), 0.8), (12, (0.5, 1, 2), 0.5), (24, (0.25, 0.5, 0.5, 1), 0.6))


def compose(seed: int, seconds: float, rate: int = RATE) -> Floats:
    """Return mono samples at `rate` Hz of a piece for three plucked voices and a drum.

    The seed chooses the key, the tempo, the timbre and every note.
    """
    rng = np.random.default_rng(seed)
    key_hz = 65 * 2 ** rng.uniform(0, 1)
    beat = 60 / rng.uniform(85, 140)
    mix = np.zeros(round(seconds * rate), np.float32)

    def play(sound: Floats, at: float) -> None:
        place = mix[round(at * rate) :][: len(sound)]
        place += sound[: len(place)]

    for lowest, lengths, gain in _VOICES:
        partials = gain * rng.uniform(0.3, 1, 6) / np.arange(1, 7)
        now = 0.0
        while now < seconds:
            hz = key_hz * 2 ** ((lowest + rng.choice(_SCALE) + 12 * rng.integers(2)) / 12)
            length = beat * rng.choice(lengths)
            play(_pluck(hz, rng.uniform(0.6, 1) * partials, length, rate), now)
            now += length
    decay = np.exp(-np.arange(rate // 10) * 60 / rate)
    for now in np.arange(0, seconds, beat).tolist():
        play((0.2 * decay * rng.standard_normal(len(decay))).astype(np.float32), now)
    return mix * np.float32(0.8 / np.abs(mix).max())


def _pluck(hz: float, partials: np.ndarray, seconds: float, rate: int) -> Floats:
    t = np.arange(round(seconds * rate), dtype=np.float32) / rate
    tone = np.zeros_like(t)
    for number, gain in enumerate(partials.tolist(), 1):
        if number * hz < rate / 2:
            tone += gain * np.sin(np.float32(2 * np.pi * number * hz) * t)
    tone *= np.exp(-4 * t) * np.minimum(1, 100 * np.minimum(t, seconds - t))
    return tone.astype(np.float32)


def add_noise(samples: Floats, snr_db: float, seed: int) -> Floats:
    """Return `samples` mixed with white noise that is `snr_db` decibels weaker."""
    noise = np.random.default_rng(seed).standard_normal(len(samples), np.float32)
    noisy: Floats = samples + noise * np.float32(samples.std() * 10 ** (-snr_db / 20))
    return noisy / np.float32(max(1, np.abs(noisy).max()))


def write_demo(folder: Path) -> tuple[Path, Path]:
    """Write songs and a noisy clip of one of them, and return the songs' folder and the clip."""
    songs = {title: compose(seed, 30) for seed, title in enumerate(TITLES)}
    clip = add_noise(songs[CLIP_TITLE][CLIP_START_SECONDS * RATE :][: 6 * RATE], 0, seed=0)
    for title, samples in songs.items():
        _write(folder / "songs" / f"{title}.wav", samples)
    _write(folder / "clip.wav", clip)
    return folder / "songs", folder / "clip.wav"


def _write(path: Path, samples: Floats) -> None:
    soundfile.write(buffer := io.BytesIO(), samples, RATE, format="WAV")
    if path.exists() and path.read_bytes() != buffer.getvalue():
        raise InvalidInputError(f"{path} exists, and is not the demo's. Name another folder.")
    path.parent.mkdir(parents=True, exist_ok=True)
    with written_whole(path) as file:
        file.write(buffer.getvalue())
