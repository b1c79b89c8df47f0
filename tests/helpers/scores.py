"""Synthesised pieces whose score is known."""

import numpy as np
from scipy import signal

RATE = 11_025
MAJOR, MINOR = (0, 2, 4, 5, 7, 9, 11), (0, 2, 3, 5, 7, 8, 10)


def hz(midi):
    return 440 * 2 ** ((midi - 69) / 12)


def pluck(midi, seconds, partials=(1, 0.5, 0.3, 0.15), decay=3):
    t = np.arange(round(seconds * RATE)) / RATE
    tones = (a * np.sin(2 * np.pi * n * hz(midi) * t) for n, a in enumerate(partials, 1))
    return sum(tones) * np.exp(-decay * t) * np.minimum(1, 200 * np.minimum(t, seconds - t))


def mix(sounds, seconds):
    """From pairs of a time and samples."""
    track = np.zeros(round(seconds * RATE))
    for at, sound in sounds:
        place = track[round(at * RATE) :][: len(sound)]
        place += sound[: len(place)]
    return (0.8 * track / np.abs(track).max()).astype(np.float32)


def line(score, beat, **timbre):
    """From pairs of a MIDI number (None for a rest) and a length in beats."""
    starts = np.cumsum([0, *(beats * beat for _, beats in score)])
    notes = zip(starts, score, strict=False)
    return mix([(t, pluck(m, n * beat, **timbre)) for t, (m, n) in notes if m], starts[-1])


def noise(seed, seconds, slope=0):
    """White; pink with a slope of 1, and brown with 2."""
    spectrum = np.fft.rfft(np.random.default_rng(seed).standard_normal(round(seconds * RATE)))
    samples = np.fft.irfft(spectrum / np.arange(1, len(spectrum) + 1) ** (slope / 2))
    return mix([(0, samples)], seconds)


def groove(style, bpm, seconds=24, seed=0):
    rng, beat, t = np.random.default_rng(seed), 60 / bpm, np.arange(RATE // 5) / RATE
    kick = np.sin(2 * np.pi * (50 * t + 2 * (1 - np.exp(-40 * t)))) * np.exp(-20 * t)

    def hiss(decay, low_hz):
        high_pass = signal.butter(2, low_hz, "high", fs=RATE)
        return signal.lfilter(*high_pass, rng.standard_normal(len(t))) * np.exp(-decay * t)

    def sounds(number):
        if style == "clicks":
            yield 0, np.sin(2 * np.pi * 1000 * t) * np.exp(-200 * t)
        if style in ("melody", "band"):
            yield 0, 0.3 * pluck(60 + rng.choice(MAJOR), beat)
        if style in ("drums", "band"):
            yield 0, kick + 0.3 * hiss(30, 200) * (number % 2)
            yield from ((half, 0.05 * hiss(80, 3000)) for half in (0, 0.5))
        if style == "band" and number % 2 == 0:
            yield 0, 0.3 * pluck(36 + rng.choice(MAJOR), 2 * beat)

    beats = range(int(seconds / beat) + 1)
    return mix([((n + at) * beat, x) for n in beats for at, x in sounds(n)], seconds)


def cadence(tonic, minor):
    """The chords I, IV, V, I under the scale, three times. `tonic` is a MIDI number."""
    scale = [
        tonic + step + 12 * octave for octave in (0, 1) for step in (MINOR if minor else MAJOR)
    ]
    chords = [(n, scale[d + third]) for n, d in enumerate((0, 3, 4, 0) * 3) for third in (0, 2, 4)]
    tune = [(n / 2, 0.7 * pluck(scale[n % 8] + 12, 0.5)) for n in range(24)]
    return mix([*((at, pluck(midi, 1)) for at, midi in chords), *tune], 12)
