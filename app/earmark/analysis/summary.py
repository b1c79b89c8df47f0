"""Summarises a stretch's tempo, key and timbre, with any arrays that are asked for."""

import numpy as np

from earmark.analysis import timbre, tonality
from earmark.analysis.frames import RATE
from earmark.analysis.passage import Passage
from earmark.analysis.stretch import Opener, read_middle
from earmark.models.analysis import Analysis, AnalysisOptions, Array
from earmark.support.arrays import Floats
from earmark.support.pitch_classes import PITCH_CLASSES

_SUMMARY_MFCCS = 13
_DECIMALS = 5
# The mel spectrum is a power, whose quiet bands are tiny.
_MEL_DECIMALS = 10


def analyze(opener: Opener, options: AnalysisOptions) -> Analysis:
    stretch = read_middle(opener, RATE, options)
    passage = Passage(stretch.samples)
    names = filter(None, options.arrays.split(","))
    return Analysis(
        tempo_bpm=passage.pulse.bpm and round(passage.pulse.bpm, 1),
        tempo_strength=round(passage.pulse.strength, 3),
        key=passage.key.name,
        key_strength=round(passage.key.strength, 3),
        pitch_classes=_rounded(passage.mean_chroma, _DECIMALS).tolist(),
        mfcc_means=_rounded(passage.mfcc[:_SUMMARY_MFCCS].mean(axis=1), 2).tolist(),
        arrays={name: _array(name, getattr(passage, name), stretch.start) for name in names},
        **stretch.fields(),
    )


def _array(name: str, values: Floats, start: float) -> Array:
    steps = np.arange(values.shape[-1])
    bands = {"frequency_hz": timbre.BAND_CENTRES_HZ}
    times = {"time_seconds": start + (steps + 1) * timbre.HOP_SECONDS}
    lags = {"lag_seconds": np.arange(len(values)) * timbre.HOP_SECONDS}
    axes = {
        "mel": bands | times,
        "mel_db": bands | times,
        "mfcc": {"coefficient": np.arange(len(values))} | times,
        "spectrum_histogram": {"level_db": np.array(timbre.LEVELS_DB)} | bands,
        "similarity": times | {"other_time_seconds": times["time_seconds"]},
        "rhythm_over_time": lags
        | {"time_seconds": start + (steps + 0.5) * len(values) * timbre.HOP_SECONDS},
        "chroma": {"time_seconds": start + (steps + 1) * tonality.HOP_SECONDS},
    }.get(name, lags)
    classes = {"pitch_class": list(PITCH_CLASSES)} if name == "chroma" else {}
    # Validation is skipped, as it would copy millions of numbers.
    return Array.model_construct(
        axes=classes | {unit: _rounded(axis, 4).tolist() for unit, axis in axes.items()},
        values=_rounded(values, _MEL_DECIMALS if name == "mel" else _DECIMALS).tolist(),
    )


def _rounded(values: np.ndarray, decimals: int) -> np.ndarray:
    return values.astype(np.float64).round(decimals)
