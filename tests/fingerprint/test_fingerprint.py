from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from earmark.fingerprint.filters import mean_over_bins, mean_over_frames
from earmark.fingerprint.pairs import Hashes, pair_peaks
from earmark.fingerprint.parameters import CLASSIC, DEFAULT, Density
from earmark.fingerprint.peaks import find_peaks, local_maxima
from earmark.fingerprint.spectrogram import spectrogram
from earmark.fingerprint.stream import fingerprint
from tests.helpers.sounds import at_8k, music

both_presets = pytest.mark.parametrize("parameters", [DEFAULT, CLASSIC], ids=lambda p: p.preset)
# Few distinct values, so that ties are common.
surfaces = arrays(
    np.float32, array_shapes(min_dims=2, max_dims=2, max_side=24), elements=st.integers(-20, 20)
)


def rows(blocks, parameters=DEFAULT, **options):
    return list(zip(*Hashes.join(fingerprint(blocks, parameters, **options)), strict=True))


def circshift_peaks(surface, reach):
    padded = np.pad(surface, reach, constant_values=-np.inf)
    is_peak = np.ones(padded.shape, bool)
    for shift in product(range(-reach, reach + 1), repeat=2):
        if shift != (0, 0):
            is_peak &= padded > np.roll(padded, shift, axis=(0, 1))
    return np.nonzero(is_peak[reach:-reach, reach:-reach])


@given(surfaces, st.integers(1, 4))
def test_local_maxima_are_those_of_the_circshift_loop(surface, reach):
    np.testing.assert_array_equal(local_maxima(surface, reach), circshift_peaks(surface, reach))


def test_local_maxima_of_a_real_spectrogram():
    level = spectrogram(at_8k(music(1, 5)), DEFAULT).level
    np.testing.assert_array_equal(local_maxima(level, 4), circshift_peaks(level, 4))


@given(surfaces, st.integers(0, 16))
def test_moving_means_use_what_is_there(values, reach):
    expected = [values[max(t - reach, 0) : t + reach + 1].mean(axis=0) for t in range(len(values))]
    length = 2 * reach + 1
    np.testing.assert_allclose(mean_over_frames(values, length), expected, atol=1e-5)
    np.testing.assert_allclose(mean_over_bins(values.T.copy(), length).T, expected, atol=1e-5)


@both_presets
def test_a_tone_burst_peaks_at_its_time_and_frequency(parameters):
    t = np.arange(16000) / 8000
    burst = np.sin(2 * np.pi * 1000 * t) * np.exp(-(((t - 1.024) / 0.05) ** 2))
    peaks = find_peaks(
        spectrogram(burst.astype(np.float32), parameters), parameters, Density(9, 1, 1)
    )
    best = peaks.strength.argmax()
    assert peaks.f[best] * 8000 / parameters.window == 1000
    assert peaks.t[best] * parameters.hop + parameters.window / 2 == 1.024 * 8000


@both_presets
def test_the_threshold_keeps_the_strongest_of_each_second(parameters):
    picture = spectrogram(at_8k(music(1, 5)), parameters)
    every = find_peaks(picture, parameters, Density(9, 10_000, 3))
    expected = [
        (t, f)
        for t, f, strength in zip(*every, strict=True)
        if np.sum((abs(every.t - t) <= 15) & (every.strength > strength)) < 30
    ]
    kept = find_peaks(picture, parameters, parameters.density)
    assert list(zip(kept.t, kept.f, strict=True)) == expected
    assert len(expected) < len(every.t)


@both_presets
def test_each_peak_pairs_with_the_three_best_in_its_zone(parameters):
    peaks = find_peaks(spectrogram(at_8k(music(1, 5)), parameters), parameters, parameters.density)
    points, expected = list(zip(*peaks, strict=True)), []
    for t1, f1, _ in points:
        zone = [p for p in points if 2 <= p[0] - t1 <= 33 and abs(p[1] - f1) <= parameters.max_df]
        if parameters is DEFAULT:
            zone.sort(key=lambda point: -point[2])
        expected += [(f1, f2, t1, t2 - t1) for t2, f2, _ in zone[:3]]
    assert list(zip(*pair_peaks(peaks, parameters, 3), strict=True)) == expected


def test_music_gives_about_ninety_hashes_a_second():
    assert 75 < len(rows([at_8k(music(1))])) / 20 < 95


@both_presets
@given(cuts=st.lists(st.integers(0, 160_000), max_size=12), window_frames=st.integers(40, 700))
def test_block_and_window_boundaries_change_nothing(parameters, cuts, window_frames):
    samples = at_8k(music(2))
    blocks = np.split(samples, sorted(cuts))
    assert rows(blocks, parameters, window_frames=window_frames) == rows([samples], parameters)


@both_presets
@pytest.mark.parametrize("gain", [1e-3, 0.3, 32768])
def test_loudness_changes_nothing(parameters, gain):
    samples = at_8k(music(3))
    plain, scaled = (set(rows([x], parameters)) for x in (samples, samples * np.float32(gain)))
    assert len(plain & scaled) > 0.98 * len(plain | scaled)


@both_presets
@pytest.mark.parametrize("length", [0, 1, 1023, 1024, 80_000])
def test_silence_has_no_hashes(parameters, length):
    assert rows([np.zeros(length, np.float32)], parameters) == []
