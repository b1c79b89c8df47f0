"""Draws the mel spectrum and its features. `start` is the stretch's start in seconds."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import PowerNorm

from earmark.analysis import timbre
from earmark.analysis.passage import Passage
from earmark.analysis.plots.canvas import FREQUENCY, TIME, Drawing, heat_map, is_narrow, shades
from earmark.analysis.timbre import BAND_CENTRES_HZ, BANDS, HOP_SECONDS

_BAND_EDGES = -0.5, BANDS - 0.5
_SHOWN_MFCCS = 20
# A coefficient is divided by at least this, so that a nearly constant one is not magnified.
_LEAST_SPREAD_DB = 0.1
# The widest range of levels that the spectrum histogram shows.
_MOST_DB = 90
# The frequencies marked on an axis of mel bands, in Hz. The narrow layout may take the few.
_MARKS = [100, 250, 500, 1000, 2000, 3000, 5000]
_FEW_MARKS = [100, 500, 1500, 5000]


def mel(passage: Passage, start: float) -> Drawing:
    values = passage.mel_db
    times = _times(passage, start)

    def draw(axes: Axes) -> None:
        heat_map(axes, values, times, _BAND_EDGES, "Level (dB)", vmin=values.max() - 70)
        _mark_bands(axes.yaxis, _MARKS)

    return Drawing("Mel spectrum", draw, TIME, FREQUENCY)


def mfcc(passage: Passage, start: float) -> Drawing:
    # Each coefficient gets a scale of its own, as the low ones are many times larger. The first is
    # left out, as it is the loudness.
    values = passage.mfcc[1 : _SHOWN_MFCCS + 1]
    times = _times(passage, start)
    values = values - values.mean(axis=1, keepdims=True)
    values /= np.maximum(values.std(axis=1, keepdims=True), _LEAST_SPREAD_DB)

    def draw(axes: Axes) -> None:
        rows = (0.5, _SHOWN_MFCCS + 0.5)
        unit = "Standard deviations from its mean"
        colours = shades("#2f81f7", "paper", "#f0552f")
        heat_map(axes, values, times, rows, unit, cmap=colours, vmin=-2.5, vmax=2.5)
        axes.set_yticks([1, 5, 10, 15, 20])

    return Drawing("Mel-frequency cepstral coefficients", draw, TIME, "Coefficient")


def spectrum_histogram(passage: Passage, _: float) -> Drawing:
    """Draw the spectrum histogram over the levels that the audio has.

    The fixed levels of `Passage.spectrum_histogram` do not reach down to most music's treble.
    """
    least, most = np.rint(np.quantile(passage.mel_db, [0.005, 0.9995])).astype(int).tolist()
    levels = range(max(least, most - _MOST_DB) - 1, most + 2)
    values = timbre.spectrum_histogram(passage.mel_db, levels)
    # All that is quieter lands in the lowest row, which must not set the scale.
    norm = PowerNorm(0.5, 0, max(float(np.quantile(values[1:], 0.99)), 0.01))

    def draw(axes: Axes) -> None:
        edges = levels[0] - 0.5, levels[-1] + 0.5
        heat_map(axes, values, _BAND_EDGES, edges, "Share of frames", norm=norm)
        _mark_bands(axes.xaxis, _FEW_MARKS if is_narrow(axes) else _MARKS)

    return Drawing("Spectrum histogram", draw, FREQUENCY, "Level (dB)")


def similarity(passage: Passage, start: float) -> Drawing:
    values = passage.similarity
    times = _times(passage, start)

    def draw(axes: Axes) -> None:
        if not is_narrow(axes):
            axes.figure.figure.set_size_inches(8.4, 7.2)
        heat_map(axes, values, times, times, "Cosine", aspect="equal", vmin=0, vmax=1)

    return Drawing("Similarity matrix", draw, TIME, TIME)


def _times(passage: Passage, start: float) -> tuple[float, float]:
    return start + HOP_SECONDS / 2, start + (passage.mel.shape[1] + 0.5) * HOP_SECONDS


def _mark_bands(axis: Axis, hz: list[int]) -> None:
    axis.set_ticks(np.interp(hz, BAND_CENTRES_HZ, range(BANDS)), list(map(str, hz)))
