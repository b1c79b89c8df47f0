from itertools import product

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from earmark.index.segment import MAX_PAIRINGS, weights_of
from earmark.matching.alignment import _apex, _grid_search, _sums
from earmark.matching.evidence import MARGIN
from earmark.matching.parameters import FIT
from tests.helpers.arrays import ascending, nearest, rngs

BINS, FRAMES = 48, 120
ratios = st.sampled_from([1, 0.5, 0.875, 1.125, 2]).map(np.float32)
steps_a_frame = st.integers(1, 2)


def noise(rng, steps):
    values = rng.standard_normal((BINS, FRAMES * steps), np.float32)
    return np.pad(values, ((0, 0), (MARGIN * steps,) * 2))


def song_peaks(rng, count):
    f, pairings = (rng.integers(0, stop, count, np.int32) for stop in (BINS, MAX_PAIRINGS + 1))
    return 1000 + ascending(rng, FRAMES, count), f, pairings


def plain_sums(values, steps, t, f, weights, pivot, tempo, pitch, reach):
    rows = nearest(f * float(pitch))
    columns = nearest(steps * (MARGIN + pivot + t / float(tempo)))[:, None]
    columns = columns + np.arange(-reach, reach + 1)
    stays = (rows < len(values)) & ((columns >= 0) & (columns < values.shape[1])).all(axis=1)
    return weights[stays].astype(float) @ values[rows[stays, None], columns[stays]]


def plain_apex(values):
    top = int(np.argmax(values))
    if top in (0, len(values) - 1):
        return values[top], top
    parabola = np.polyfit([-1, 0, 1], np.array(values[top - 1 : top + 2], float), 2)
    (vertex,) = np.roots(np.polyder(parabola))
    return np.polyval(parabola, vertex), top + vertex


@given(st.lists(st.integers(-5, 5), min_size=1, max_size=9))
@example([0, 3, 3, 3, 0])
@example([2, 2, 2])
def test_the_apex_is_that_of_a_parabola_through_the_highest_three(values):
    assert _apex(np.array(values, np.float32)) == pytest.approx(plain_apex(values), abs=1e-5)


@given(rngs, st.integers(0, 300), steps_a_frame, ratios, ratios, st.integers(1, 70))
def test_sums_read_the_evidence_at_the_peaks_for_each_delay(rng, count, steps, tempo, pitch, reach):
    values = noise(rng, steps)
    t = ascending(rng, 4 * FRAMES, count, np.float32) / 2 - FRAMES
    f, weights = rng.integers(0, BINS, count, np.int32), rng.random(count, np.float32)
    arguments = values, steps, t, f, weights, FRAMES // 2, tempo, pitch, reach
    np.testing.assert_allclose(_sums(*arguments), plain_sums(*arguments), atol=1e-4)


@pytest.mark.parametrize(("seed", "count"), list(enumerate([0, 1, 2, 10, 40, 40, 80, 80])))
def test_the_grid_search_returns_the_best_of_all_its_tries(seed, count):
    rng, steps, pivot, reach = np.random.default_rng(seed), 1 + seed % 2, FRAMES // 2, 4
    values, (t, f, pairings) = noise(rng, steps), song_peaks(rng, count)
    offset, tempo, pitch = guess = 1000 + rng.normal(), *rng.uniform(0.9, 1.1, 2).tolist()
    tempos, pitches = np.float32([0.97, 1, 1.03]), np.float32([0.95, 1.05])
    weights, song_pivot = weights_of(pairings), round(offset + pivot * tempo)
    tries = []
    for speed in product(tempo * tempos, pitch * pitches):
        sums = plain_sums(values, steps, t - song_pivot, f, weights, pivot, *speed, reach)
        total, place = plain_apex(sums)
        delay = (place - reach) / steps
        z = total / np.sqrt(weights @ weights + FIT.damping_power)
        tries.append((z, song_pivot - (pivot + delay) * float(speed[0]), *speed))
    found = _grid_search(values, steps, t, f, pairings, guess, pivot, tempos, pitches, reach)
    assert found == pytest.approx(max(tries, key=lambda each: each[0]), abs=1e-4)


@pytest.mark.parametrize(("tempo", "pitch"), [(1, 1), (0.96, 1.04), (1.04, 0.96), (1.04, 1.04)])
@pytest.mark.parametrize("steps", [1, 2])
def test_the_grid_search_finds_a_planted_song(steps, tempo, pitch):
    rng, offset, pivot = np.random.default_rng(0), 1001.3, FRAMES // 2
    values, (t, f, pairings) = noise(rng, steps), song_peaks(rng, 100)
    clip_frames = np.arange(values.shape[1]) / steps - MARGIN
    for frame, row in zip((t - offset) / tempo, nearest(f * pitch), strict=True):
        values[row : row + 1] += 4 * np.exp(-((clip_frames - frame) ** 2))
    # The guess is a frame off at the pivot, and knows nothing of the speed.
    guess, factors = (offset + pivot * (tempo - 1) + 1, 1.0, 1.0), np.float32([0.96, 1, 1.04])
    z, *found = _grid_search(values, steps, t, f, pairings, guess, pivot, factors, factors, 5)
    assert z > 20
    assert found == [pytest.approx(offset, abs=0.2), pytest.approx(tempo), pytest.approx(pitch)]
