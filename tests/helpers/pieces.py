"""Pieces with chords and a tune of their own, which can be performed in many ways."""

from functools import cache

import numpy as np

from earmark.audio.demo import add_noise
from tests.helpers.scores import MAJOR, RATE, mix, pluck
from tests.helpers.sounds import wav

BEAT, VERSE_BARS = 0.5, 10
VERSE_SECONDS = 4 * BEAT * VERSE_BARS
_TIMBRES = {"harp": (1, 0.5, 0.3, 0.15), "reed": (1, 0.1, 0.6, 0.05, 0.3)}


def _verse(seed, key):
    """Each note's beat, MIDI number and length in beats."""
    rng = np.random.default_rng(seed)
    for bar, root in enumerate(rng.integers(7, size=VERSE_BARS)):
        for degree in root, root + 2, root + 4:
            yield from ((4 * bar + beat, key + MAJOR[degree % 7], 2) for beat in (0, 2))
        for beat, degree in enumerate(rng.integers(7, size=4)):
            yield 4 * bar + beat, key + 12 + MAJOR[degree], 1


@cache
def performance(piece, semitones=0, tempo=1, timbre="harp", verses=(0, 1, 2)):
    """As a WAV file."""
    beat, key = BEAT / tempo, 55 + piece % 7 + semitones
    rng = np.random.default_rng([piece, len(timbre), key])
    # No two performances keep the same time, or the same octaves.
    lateness = np.convolve(rng.uniform(0, 0.6, 200), np.ones(3) / 3, "same")
    notes = [
        (
            (4 * VERSE_BARS * place + at) * beat + lateness[4 * VERSE_BARS * place + at],
            rng.uniform(0.5, 1) * pluck(midi + rng.choice([0, 12]), beats * beat, _TIMBRES[timbre]),
        )
        for place, verse in enumerate(verses)
        for at, midi, beats in _verse([piece, verse], key)
    ]
    return wav(add_noise(mix(notes, len(verses) * VERSE_SECONDS / tempo), 30, seed=piece), RATE)


def cover_of(piece):
    return performance(piece, semitones=-3, tempo=1.25, timbre="reed")
