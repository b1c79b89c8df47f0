"""The commands that describe music, and draw it."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from earmark.cli.opening import CollectionOption, opened
from earmark.cli.options import AudioArgument, AudioTrack, audio_source, given, with_flags
from earmark.cli.output import JsonFlag, complain, print_json, print_table, say
from earmark.errors import InvalidInputError
from earmark.support.text import clock
from earmark.support.whole_files import written_whole


def _flag(kind: type, help: str) -> Any:
    return Annotated[kind | None, typer.Option(help=help, show_default=False)]


_STRETCH_FLAGS = {
    "audio_track": AudioTrack,
    "start_seconds": _flag(float, "Where the stretch starts; with bars, where bar 1 does."),
    "end_seconds": _flag(float, "Where it ends."),
    "tempo_bpm": _flag(float, "The tempo at which bars are counted."),
    "start_bar": _flag(int, "The first bar, from 1."),
    "bars": _flag(float, "How many bars."),
    "beats_per_bar": _flag(int, "4 unless given."),
}
_NOTE_FLAGS = _STRETCH_FLAGS | {
    "low_hz": _flag(float, "The band to read: a guitar is about 220 to 800 Hz."),
    "high_hz": _flag(float, "A bass is about 50 to 110 Hz."),
    "root": _flag(str, "Or the band's lowest note, such as A1."),
    "octaves": _flag(float, "The band's reach above the root: 2 unless given."),
    "window": _flag(str, "gaussian, shannon or mexican_hat."),
    "slices": _flag(int, "100 a second unless given."),
    "width": _flag(float, "In slices. Fitted to the lowest notes unless given."),
}
_PLOT_FLAGS = _NOTE_FLAGS | {
    "title": _flag(str, "A line above the picture: the file's name unless given."),
    "theme": _flag(str, "light or dark."),
    "layout": _flag(str, "wide, or narrow for a phone."),
    "preset": _flag(str, "default or classic."),
    "grid": _flag(int, "The side of a peak's neighbourhood: odd."),
    "peaks_per_second": _flag(int, "How many peaks are kept."),
    "fan_out": _flag(int, "The later peaks that each is paired with."),
    "min_dt": _flag(int, "Where the target zone starts, in frames."),
    "max_dt": _flag(int, "Where it ends."),
    "max_df": _flag(int, "Its reach up and down, in bins."),
    "song_id": _flag(int, "For match: the song to compare with."),
}

_KINDS = (
    "spectrogram, log-spectrogram, constellation, match, mel, mfcc, spectrum-histogram, "
    "similarity, rhythm-index, autocorrelation, rhythm-over-time, periodicity, tempo, chroma, key, "
    "gabor, notes or cover."
)


@with_flags(_STRETCH_FLAGS | {"arrays": _flag(str, "Names with commas, or all. Implies --json.")})
def analyze(
    file: AudioArgument, collection: CollectionOption = None, json: JsonFlag = False, **flags: Any
) -> None:
    """Give the tempo and key of the middle 24 s, or of another stretch of up to 60 s."""
    with opened(collection) as catalog:
        result = catalog.analyze(audio_source(file), **given(**flags))
    _warn(result.warnings)
    if json or flags["arrays"]:
        print_json(result)
        return
    tempo = f"{result.tempo_bpm} BPM (strength {result.tempo_strength:.2f})"
    key = f"{result.key} (strength {result.key_strength:.2f})"
    say(f"Stretch: {clock(result.start_seconds)} to {clock(result.end_seconds)}")
    say(f"Tempo:   {tempo if result.tempo_bpm else 'no pulse'}")
    say(f"Key:     {key if result.key else 'none'}")


@with_flags(_NOTE_FLAGS)
def notes(
    file: AudioArgument,
    midi: Annotated[Path | None, typer.Option(help="Also write them to this MIDI file.")] = None,
    collection: CollectionOption = None,
    json: JsonFlag = False,
    **flags: Any,
) -> None:
    """List the notes of one line, such as a melody or a bass. It does not read chords."""
    with opened(collection) as catalog:
        result = catalog.notes(audio_source(file), **given(**flags))
    _warn(result.warnings)
    if midi:
        _write(midi, result.as_midi())
    if json:
        print_json(result)
    elif result.notes:
        rows = (
            (f"{n.start_seconds:.2f}", f"{n.end_seconds:.2f}", n.name, f"{n.frequency_hz:.1f}")
            for n in result.notes
        )
        print_table(("Start", "End", "Note", "Hz"), rows)
    else:
        complain("No notes were found.")


@with_flags(_PLOT_FLAGS)
def plot(
    kind: Annotated[str, typer.Argument(help=_KINDS)],
    file: AudioArgument,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="FILE-KIND.png unless given; - prints it.")
    ] = None,
    collection: CollectionOption = None,
    **flags: Any,
) -> None:
    """Draw an analysis, the fingerprint, or why a clip matched, as a PNG."""
    with opened(collection) as catalog:
        png = catalog.plot(kind, audio_source(file), **given(**flags))
    _write(output or Path(f"{kind}.png" if file == "-" else f"{Path(file).stem}-{kind}.png"), png)


def _warn(warnings: list[str]) -> None:
    for warning in warnings:
        complain(f"Warning: {warning}")


def _write(path: Path, content: bytes) -> None:
    """Write a file. Only one of its own kind is replaced, lest a slip destroy a song."""
    if path == Path("-"):
        sys.stdout.buffer.write(content)
        return
    if path.is_file():
        with path.open("rb") as old:
            if old.read(4) not in (b"", content[:4]):
                raise InvalidInputError(f"{path} is another kind of file. Choose another name.")
    with written_whole(path) as file:
        file.write(content)
    complain(f"Wrote {path}")
