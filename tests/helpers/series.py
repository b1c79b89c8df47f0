"""Episodes of a show, and the items that they share."""

from functools import cache

import numpy as np

from benchmarks.voices import talk
from earmark.audio.demo import RATE, add_noise
from tests.helpers.sounds import music


def said(seed, seconds):
    return talk(seconds, RATE, np.random.default_rng(seed))


def played(seed, seconds, level=0.08):
    samples = music(seed, seconds)
    return level * samples / samples.std()


@cache
def item(name):
    if name == "intro":
        return played(41, 6)
    if name == "sting":
        return played(42, 3)
    seed, bed = {"sofas": (1, 43), "tyres": (2, 43), "bank": (3, 44)}[name]
    return said(seed, 8) + played(bed, 8, 0.03)


def episode(seed, *parts):
    """A number stands for so many seconds of new talk. Also returns each item's name and times."""
    pieces = [
        item(x) if isinstance(x, str) else x if isinstance(x, np.ndarray) else said([seed, n], x)
        for n, x in enumerate(parts)
    ]
    ends = np.cumsum([len(x) / RATE for x in pieces])
    times = [
        (name, end - len(x) / RATE, end)
        for name, x, end in zip(parts, pieces, ends, strict=True)
        if isinstance(name, str)
    ]
    return add_noise(np.concatenate(pieces), 30, seed=seed), times


SERIES = {
    "one": ("intro", 6, "sofas", "bank", 5, "sting", 4),
    "two": (4.3, "intro", 5, "sofas", "bank", "tyres", 6),
    "three": (3.1, "intro", 4, "sting", 5, "bank", 5, "tyres"),
}


@cache
def series():
    return {name: episode(seed, *parts) for seed, (name, parts) in enumerate(SERIES.items(), 10)}
