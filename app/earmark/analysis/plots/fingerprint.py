"""Draws the fingerprint's stages, and a match. `start` is the stretch's start in seconds."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import PowerNorm

from earmark.analysis.plots.canvas import (
    ACCENT,
    FREQUENCY,
    HIGHLIGHT,
    MUTED,
    TIME,
    Drawing,
    explain_emptiness,
    heat_map,
    shades,
)
from earmark.fingerprint.pairs import Hashes
from earmark.fingerprint.parameters import Parameters
from earmark.fingerprint.peaks import Peaks
from earmark.matching.hits import Explanation
from earmark.support.arrays import Floats, Ints

_DB_PER_NEPER = 20 / np.log(10)
# Noise moves a peak by a frame or two.
_AGREEING_SECONDS = 0.1


def linear(magnitudes: Floats, parameters: Parameters, start: float) -> Drawing:
    def draw(axes: Axes) -> None:
        # On an even scale, a few bass notes would leave all else black.
        most = max(float(np.quantile(magnitudes, 0.995)), 1e-3) if magnitudes.size else 1
        edges = _edges(magnitudes, parameters, start)
        heat_map(axes, magnitudes.T, *edges, "Magnitude", norm=PowerNorm(0.3, 0, most))

    return Drawing("Spectrogram", draw, TIME, FREQUENCY)


def logarithmic(level: Floats, parameters: Parameters, start: float) -> Drawing:
    def draw(axes: Axes) -> None:
        db = _decibels(level)
        heat_map(axes, db, *_edges(level, parameters, start), "Level (dB)")

    return Drawing(f"Log spectrogram, {parameters.preset} preset", draw, TIME, FREQUENCY)


def constellation(
    level: Floats, peaks: Peaks, hashes: Hashes, parameters: Parameters, start: float
) -> Drawing:
    def places(t: Ints, f: Ints) -> np.ndarray:
        seconds = (t * parameters.hop + parameters.window / 2) / parameters.sample_rate
        return np.column_stack([start + seconds, f * parameters.sample_rate / parameters.window])

    def draw(axes: Axes) -> None:
        edges = _edges(level, parameters, start)
        heat_map(axes, _decibels(level), *edges, "", cmap=shades("paper", "ink"), alpha=0.45)
        ends = places(hashes.t1, hashes.f1), places(hashes.t1 + hashes.dt, hashes.f2)
        lines = list(np.stack(ends, axis=1))
        axes.add_collection(LineCollection(lines, colors=ACCENT, linewidths=0.6, alpha=0.7))
        x, y = places(peaks.t, peaks.f).T
        axes.scatter(x, y, s=12, color=HIGHLIGHT, zorder=3)

    heading = f"Constellation: {len(peaks.t)} peaks, {len(hashes.t1)} pairs"
    return Drawing(heading, draw, TIME, FREQUENCY)


def match(explanation: Explanation) -> Drawing:
    song, found, (in_clip, in_song), clip_seconds = explanation
    if song is None:
        reason = "No stored song comes near the clip."
        return Drawing("No match", lambda axes: explain_emptiness(axes, reason))
    offsets = in_song - in_clip * (found.tempo_ratio if found else 1)
    agreeing = np.abs(offsets - (found.offset_seconds if found else np.inf)) < _AGREEING_SECONDS

    def draw(axes: Axes) -> None:
        grid = axes.figure.add_gridspec(2, 1, height_ratios=(3, 2))
        axes.set_subplotspec(grid[0])
        below = axes.figure.add_subplot(grid[1], sharex=axes)
        below.set(xlabel="Where the clip starts in the song (s)", ylabel="Votes")
        axes.scatter(in_song[~agreeing], in_clip[~agreeing], 6, MUTED, label="Shared hashes")
        axes.scatter(in_song[agreeing], in_clip[agreeing], 9, HIGHLIGHT, label="At the offset")
        axes.set(xlim=(min(offsets.min(initial=0), 0) - 1, song.duration_seconds + 1))
        axes.set_ylim(0, 1.2 * max(clip_seconds, 0.1))
        if found:
            axes.legend(
                loc="upper right",
                ncols=2,
                borderpad=0,
                columnspacing=0.5,
                handletextpad=0,
                markerscale=2,
            )
        # One bin is centred on the offset.
        centre = found.offset_seconds if found else 0
        width = 2 * _AGREEING_SECONDS
        bins, votes = np.unique(np.rint((offsets - centre) / width), return_counts=True)
        colours = [HIGHLIGHT if found and number == 0 else MUTED for number in bins]
        below.vlines(centre + bins * width, 0, votes, colours, linewidth=2)
        below.set_ylim(0, max(1.05 * votes.max(initial=0), 20))

    name = song.title or f"song {song.id}"
    heading = f"Match at {found.offset_seconds:.1f} s: {name}" if found else f"No match with {name}"
    return Drawing(heading, draw, "Time in the song (s)", "In the clip (s)")


def _decibels(level: Floats) -> np.ndarray:
    db = _DB_PER_NEPER * level.T
    return np.asarray(np.maximum(db, db.max(initial=-np.inf) - 80))


def _edges(
    values: Floats, parameters: Parameters, start: float
) -> tuple[tuple[float, float], tuple[float, float]]:
    first = start + (parameters.window - parameters.hop) / 2 / parameters.sample_rate
    bin_hz = parameters.sample_rate / parameters.window
    times = first, first + len(values) * parameters.frame_seconds
    return times, (-bin_hz / 2, (parameters.bins - 0.5) * bin_hz)
