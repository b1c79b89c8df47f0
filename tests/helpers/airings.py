"""Adverts on the air, as a scan and a live stream find them."""

import numpy as np
import pytest

from earmark.audio.demo import RATE, add_noise
from tests.helpers.sounds import talk, wav


def spoken(seed, seconds, bed=None):
    voice = talk(seed, seconds)
    voice = 0.1 * voice / voice.std()
    return voice if bed is None else voice + 0.04 * bed / bed.std()


def on_air(*parts):
    return add_noise(np.concatenate([spoken(1, 3)[:-1000], *parts, spoken(2, 3)]), 25, seed=0)


def scanned(catalog, samples):
    return catalog.scan(wav(samples), max_change=0).segments


def heard(catalog, samples):
    events = list(catalog.listen([samples.tobytes()], format="f32le", rate=RATE, max_change=0))
    matched = sorted(event.match.song.id for event in events if event.event == "match")
    assert matched == sorted(event.segment.song.id for event in events if event.event != "match")
    return [event.segment for event in events if event.event == "end"]


both_ways = pytest.mark.parametrize("segments_of", [scanned, heard])
