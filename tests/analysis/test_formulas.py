"""Each formula of the analysis against a plain loop of its definition."""

from math import cos, exp, floor, log, log2, pi, sqrt

import numpy as np
import pytest
from numpy.testing import assert_allclose

from earmark.analysis import rhythm, timbre
from earmark.analysis.gabor import WINDOWS, Gabor, band_pass, for_picture
from earmark.analysis.passage import Passage
from tests.helpers.scores import RATE, groove, noise

SOUND = groove("band", 150, 1.2) + 0.01 * noise(0, 1.2)
MEL = timbre.mel_spectrum(SOUND)
S = timbre.similarity_matrix(MEL)
FRAMES = range(len(S))


def spectra(samples, size):
    hann = [0.5 - 0.5 * cos(2 * pi * i / size) for i in range(size)]
    starts = range(0, len(samples) - size + 1, size // 2)
    return [abs(np.fft.rfft(samples[start : start + size] * hann)) for start in starts]


def plain_autocorrelation(s):
    count = len(s)
    return [
        np.mean([s[i, j] * s[i, j + lag] for i in range(count) for j in range(count - lag)])
        for lag in range(count)
    ]


def test_mel_spectrum():
    mels = np.linspace(*(1127 * log(1 + hz / 700) for hz in (20, RATE / 2)), 42)
    corners = [700 * (exp(mel / 1127) - 1) for mel in mels]
    for p in range(40):
        triangle = [np.interp(k * RATE / 512, corners[p : p + 3], [0, 1, 0]) for k in range(257)]
        expected = [(sum(triangle * x) / sum(triangle)) ** 2 for x in spectra(SOUND, 512)]
        assert_allclose(MEL[p], expected, rtol=2e-3)
    assert_allclose(timbre.BAND_CENTRES_HZ, corners[1:-1])


def test_mfccs():
    db = 10 * np.log10(MEL)
    expected = [
        sqrt((2 if c else 1) / 40) * sum(db[p] * cos(pi * c * (p + 0.5) / 40) for p in range(40))
        for c in range(40)
    ]
    assert_allclose(timbre.mfccs(timbre.decibels(MEL)), expected, atol=1e-3)


def test_spectrum_histogram():
    db, expected = 2 * timbre.decibels(MEL) + 20, np.zeros((81, 40))
    for p in range(40):
        for n in FRAMES:
            expected[min(max(round(db[p, n]), -20), 60) + 20, p] += 1 / len(FRAMES)
    assert expected[0].any()
    assert expected[-1].any()
    assert_allclose(timbre.spectrum_histogram(db), expected, atol=1e-6)


def test_similarity_matrix():
    m = MEL.T.astype(float)
    assert_allclose(S, [[a @ b / sqrt(a @ a * (b @ b)) for b in m] for a in m], atol=1e-5)
    assert_allclose(timbre.similarity_matrix(MEL * np.float32(1e-25)), S, atol=1e-4)
    assert not timbre.similarity_matrix(0 * MEL).any()


def test_rhythm_index_and_periodicity_histogram():
    diagonals = [np.array([S[i, i + lag] for i in range(len(S) - lag)]) for lag in FRAMES]
    assert_allclose(rhythm.rhythm_index(S), [d.mean() for d in diagonals], atol=1e-6)
    shares = [np.mean(d > np.median(S)) for d in diagonals]
    assert_allclose(rhythm.periodicity_histogram(S), shares, atol=1e-6)


def test_autocorrelation_whole_and_over_time():
    assert_allclose(rhythm.autocorrelation(S), plain_autocorrelation(S), atol=1e-5)
    blocks = [plain_autocorrelation(S[w : w + 20, w : w + 20]) for w in (0, 20)]
    assert_allclose(rhythm.rhythm_over_time(S), np.transpose(blocks), atol=1e-5)


def test_pitch_class_profile():
    samples, expected = np.pad(SOUND, (0, 4096)), []
    for x in spectra(samples, 2048):
        frame = np.zeros(12)
        for k in range(1, 1024):
            if x[k - 1] < x[k] >= x[k + 1] and x[k] >= max(x) / 10:
                p = 12 * log2(k * RATE / 2048 / 27.5)
                for semitone in floor(p), floor(p) + 1:
                    frame[semitone % 12] += cos(pi * (p - semitone) / 2) ** 2 * x[k] ** 2
        expected.append(frame / (frame.sum() or 1))
    assert not expected[-1].any()
    assert_allclose(Passage(samples).chroma.T, expected, atol=1e-4)


def test_band_pass_is_ideal():
    t = np.arange(4 * RATE) / RATE
    below, inside, above = (np.hanning(len(t)) * np.sin(2 * pi * hz * t) for hz in (210, 230, 810))
    assert_allclose(band_pass(below + inside + above, 220, 800), inside, atol=1e-3)


@pytest.mark.parametrize("window", WINDOWS)
def test_gabor_transform(window):
    gabor = Gabor(len(SOUND), 9, window, 0.8)
    (transform,) = gabor.batches(SOUND)
    n, width = np.arange(len(SOUND)), 0.8 * len(SOUND) / 9
    for number, row in enumerate(transform):
        t = n - floor((number + 0.5) * len(SOUND) / 9)
        bell = np.exp(-0.5 * (t / (width / 4)) ** 2)
        shape = {
            "gaussian": bell,
            "shannon": abs(t) <= width / 2,
            "mexican_hat": (1 - (t / (width / 4)) ** 2) * bell,
        }[window]
        waves = np.exp(-2j * pi * np.outer(gabor.frequencies[:400:20], n) / RATE)
        assert_allclose(row[:400:20], abs(waves @ (SOUND * shape)), rtol=1e-3, atol=2e-3)
        assert_allclose(for_picture(transform)[number], np.log(1 + row / max(row)), atol=1e-6)
