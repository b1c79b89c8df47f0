"""Transcribes the notes of one melodic line in a stretch of a recording."""

from typing import NamedTuple

from librosa import midi_to_hz, midi_to_note, note_to_midi

from earmark.analysis.frames import RATE
from earmark.analysis.gabor import Gabor, band_pass
from earmark.analysis.notes import find_tones, fitting_window_seconds
from earmark.analysis.stretch import AnalysedPart, Opener, read_all
from earmark.errors import InvalidInputError
from earmark.models.analysis import Note, NoteOptions, Notes
from earmark.support.arrays import Floats

_SLICES_PER_SECOND = 100
_USUAL_OCTAVES = 2
# The limits on the window that a request's slices and width may give.
_MIN_WINDOW_SECONDS = 0.002
_MAX_WINDOW_SECONDS = 10


class Line(NamedTuple):
    """One instrument's band of a stretch, and the transform that reads it."""

    samples: Floats
    band: tuple[float, float] | None
    gabor: Gabor


def transcribe(opener: Opener, options: NoteOptions) -> Notes:
    stretch = read_all(opener, RATE, options)
    line = isolate(stretch.samples, options)
    return Notes(notes=notes_of(stretch, line), **stretch.fields())


def notes_of(stretch: AnalysedPart, line: Line) -> list[Note]:
    return [
        Note(
            name=midi_to_note(tone.midi, unicode=False),
            midi=tone.midi,
            frequency_hz=round(tone.hz, 2),
            start_seconds=round(stretch.start + tone.start, 3),
            end_seconds=round(stretch.start + tone.end, 3),
        )
        for tone in find_tones(line.gabor, line.samples, stretch.samples)
    ]


def isolate(samples: Floats, options: NoteOptions) -> Line:
    """Filter `samples` to the band that `options` ask for, and choose a transform to read it."""
    if band := _band(options):
        samples = band_pass(samples, *band)
    seconds = len(samples) / RATE
    slices = options.slices or max(round(seconds * _SLICES_PER_SECOND), 1)
    if slices > len(samples):
        raise InvalidInputError(f"slices: The stretch has only {len(samples)} samples.")
    width = options.width or max(fitting_window_seconds(samples) * slices / seconds, 1)
    gabor = Gabor(len(samples), slices, options.window, width)
    if not _MIN_WINDOW_SECONDS <= gabor.width_seconds <= _MAX_WINDOW_SECONDS:
        raise InvalidInputError(
            f"The window would last {gabor.width_seconds:.3g} s. Choose slices and width to make "
            f"it {_MIN_WINDOW_SECONDS} to {_MAX_WINDOW_SECONDS} s."
        )
    return Line(samples, band, gabor)


def _band(options: NoteOptions) -> tuple[float, float] | None:
    """Return the lowest and highest frequency asked for, in Hz, or None for the whole spectrum."""
    if options.root is not None:
        root = note_to_midi(options.root)
        semitones = 12 * (options.octaves or _USUAL_OCTAVES)
        # The band is half a semitone wider, so that the notes at both ends are inside.
        low, high = midi_to_hz([float(root) - 0.5, float(root) + semitones + 0.5]).tolist()
    elif options.low_hz is not None or options.high_hz is not None:
        low, high = options.low_hz or 0, options.high_hz or RATE / 2
    else:
        return None
    if low >= RATE / 2:
        raise InvalidInputError(f"low_hz: Must be below {RATE / 2} Hz, where the analysis ends.")
    return low, min(high, RATE / 2)
