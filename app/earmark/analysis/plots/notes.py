"""Draws the Gabor transform and the notes, on a scale of semitones."""

from collections.abc import Sequence
from math import ceil, floor

import numpy as np
from librosa import hz_to_midi, midi_to_hz, midi_to_note
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from scipy.interpolate import interp1d

from earmark.analysis.gabor import Gabor, for_picture
from earmark.analysis.plots.canvas import (
    ACCENT,
    FREQUENCY,
    TIME,
    Drawing,
    explain_emptiness,
    heat_map,
    is_narrow,
)
from earmark.models.analysis import Note
from earmark.support.arrays import Floats

_LOWEST_HZ = 25
# In Hz: the band that is shown when none was asked for.
_USUAL_BAND = (40, 2100)
# The size to which the transform is resampled for its picture.
_ROWS = 600
_MAX_COLUMNS = 2400
_BLACK_KEYS = {1, 3, 6, 8, 10}


def gabor(
    transform: Gabor, samples: Floats, band: tuple[float, float] | None, start: float
) -> Drawing:
    low, high = hz_to_midi(np.maximum(band or _USUAL_BAND, _LOWEST_HZ)) + np.array([-1, 1])
    rows = midi_to_hz(np.linspace(low, high, _ROWS))
    every = ceil(transform.slices / _MAX_COLUMNS)
    columns = [
        interp1d(transform.frequencies, for_picture(batch[::every]), bounds_error=False)(rows)
        for batch in transform.batches(samples)
    ]
    times = start, start + transform.slices * transform.slice_seconds

    def draw(axes: Axes) -> None:
        values = np.vstack(columns).T
        heat_map(axes, values, times, (low, high), "log(1 + share of the maximum)", vmin=0)
        _mark_notes(axes, low, high)

    window = transform.window.replace("_", " ").capitalize()
    heading = f"Gabor transform: {window} window of {1000 * transform.width_seconds:.0f} ms"
    return Drawing(heading, draw, TIME, "Note")


def piano_roll(notes: Sequence[Note], start: float, end: float) -> Drawing:
    def draw(axes: Axes) -> None:
        axes.set_xlim(start, end)
        if not notes:
            explain_emptiness(axes, "No notes were found.")
            return
        pitches = [note.midi for note in notes]
        for midi in range(min(pitches) - 1, max(pitches) + 2):
            if midi % 12 in _BLACK_KEYS:
                axes.axhspan(midi - 0.5, midi + 0.5, color=rcParams["grid.color"], linewidth=0)
        # The outline keeps the shortest notes in sight.
        bars = PolyCollection(list(map(_corners, notes)), color=ACCENT, linewidth=1, zorder=2)
        axes.add_collection(bars)
        _mark_notes(axes, min(pitches) - 1.5, max(pitches) + 1.5)

    return Drawing(f"Notes: {len(notes)}", draw, TIME, "Note")


def _corners(note: Note) -> list[tuple[float, float]]:
    # The bar is drawn a little short, so that a note which is struck twice shows as two.
    left, right = note.start_seconds, 0.15 * note.start_seconds + 0.85 * note.end_seconds
    low, high = note.midi - 0.4, note.midi + 0.4
    return [(left, low), (right, low), (right, high), (left, high)]


def _mark_notes(axes: Axes, low: float, high: float) -> None:
    step = 1 if high - low <= 22 else 3 if high - low <= 60 else 6
    marks = [midi for midi in range(ceil(low), floor(high) + 1) if midi % step == 0]
    axes.set_yticks(marks, midi_to_note(marks, unicode=False), fontsize=9)
    axes.set_ylim(low, high)
    if is_narrow(axes):
        return
    hertz = axes.secondary_yaxis("right")
    hertz.set_yticks(marks, [f"{hz:.0f}" for hz in midi_to_hz(marks)], fontsize=9)
    hertz.set_ylabel(FREQUENCY)
