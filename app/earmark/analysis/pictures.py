"""Reads the audio that each kind of picture needs, and renders the picture."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from earmark.analysis.frames import RATE
from earmark.analysis.passage import Passage
from earmark.analysis.plots import fingerprint, notes, rhythm, timbre, tonality
from earmark.analysis.plots.canvas import Drawing, render
from earmark.analysis.plots.cover import cover
from earmark.analysis.stretch import USUAL_SECONDS, Opener, read_all, read_middle
from earmark.analysis.transcription import isolate, notes_of
from earmark.audio.source import AudioSource
from earmark.engine.recognizer import Recognizer
from earmark.errors import InvalidInputError
from earmark.fingerprint.pairs import pair_peaks
from earmark.fingerprint.parameters import PRESETS, Parameters
from earmark.fingerprint.peaks import find_peaks
from earmark.fingerprint.spectrogram import magnitudes, spectrogram
from earmark.models.plots import PlotRequest
from earmark.similarity.covers.finder import CoverFinder
from earmark.similarity.covers.qmax import IDENTICAL

# Over a longer stretch, the lines between peaks merge into a thicket.
_CONSTELLATION_SECONDS = 8

_OF_A_PASSAGE: dict[str, Callable[[Passage, float], Drawing]] = {
    "mel": timbre.mel,
    "mfcc": timbre.mfcc,
    "spectrum-histogram": timbre.spectrum_histogram,
    "similarity": timbre.similarity,
    "rhythm-index": rhythm.rhythm_index,
    "autocorrelation": rhythm.autocorrelation,
    "rhythm-over-time": rhythm.rhythm_over_time,
    "periodicity": rhythm.periodicity,
    "tempo": rhythm.tempo,
    "chroma": tonality.chroma,
    "key": tonality.key,
}


def picture(
    opener: Opener, request: PlotRequest, parameters: Parameters, recognizer: Recognizer
) -> bytes:
    """Return the picture that `request` asks for, as a PNG."""
    if request.kind == "match":
        with opener(parameters.sample_rate) as recording:
            drawing = fingerprint.match(recognizer.explain(recording, request.song_id))
    elif request.kind in ("spectrogram", "log-spectrogram", "constellation"):
        preset = PRESETS[request.preset] if request.preset else parameters
        drawing = _of_the_fingerprint(opener, request, _parameters(preset, request))
    else:
        drawing = _of_the_music(opener, request)
    return render(drawing, request.title, request.theme, request.layout)


def cover_picture(finder: CoverFinder, audio: AudioSource, request: PlotRequest) -> bytes:
    if request.song_id is None:
        raise InvalidInputError("song_id: Name the song to compare with, as `covers` lists it.")
    song, line_up = finder.line_up(audio, request.audio_track, request.song_id)
    corners = line_up.seconds(np.outer(line_up.similarity.shape, [0, 1]))
    paths = list(map(line_up.seconds, line_up.paths))
    name = song.title or f"song {song.id}"
    cosines = np.divide(line_up.similarity, IDENTICAL, dtype=np.float32)
    drawing = cover(name, cosines, corners, paths, line_up.semitones)
    return render(drawing, request.title, request.theme, request.layout)


def _of_the_music(opener: Opener, request: PlotRequest) -> Drawing:
    # Notes may be asked for over any stretch, but those of a whole song are too many to tell apart.
    read = read_all if request.kind == "notes" and request.bounds()[1] else read_middle
    stretch = read(opener, RATE, request)
    if request.kind in _OF_A_PASSAGE:
        return _OF_A_PASSAGE[request.kind](Passage(stretch.samples), stretch.start)
    line = isolate(stretch.samples, request)
    if request.kind == "gabor":
        return notes.gabor(line.gabor, line.samples, line.band, stretch.start)
    return notes.piano_roll(notes_of(stretch, line), stretch.start, stretch.end)


def _of_the_fingerprint(opener: Opener, request: PlotRequest, parameters: Parameters) -> Drawing:
    seconds = _CONSTELLATION_SECONDS if request.kind == "constellation" else USUAL_SECONDS
    samples, start, *_ = read_middle(opener, parameters.sample_rate, request, seconds)
    if request.kind == "spectrogram":
        return fingerprint.linear(magnitudes(samples, parameters), parameters, start)
    spectrum = spectrogram(samples, parameters)
    if request.kind == "log-spectrogram":
        return fingerprint.logarithmic(spectrum.level, parameters, start)
    peaks = find_peaks(spectrum, parameters, parameters.density)
    hashes = pair_peaks(peaks, parameters, parameters.density.fan_out)
    return fingerprint.constellation(spectrum.level, peaks, hashes, parameters, start)


def _parameters(preset: Parameters, request: PlotRequest) -> Parameters:
    def given(*names: str) -> dict[str, Any]:
        return request.model_dump(include=set(names), exclude_none=True)

    density = replace(preset.density, **given("grid", "peaks_per_second", "fan_out"))
    chosen = replace(preset, density=density, **given("min_dt", "max_dt", "max_df"))
    if chosen.min_dt > chosen.max_dt:
        raise InvalidInputError(f"min_dt: Must not be above max_dt, which is {chosen.max_dt}.")
    return chosen
