"""The commands that describe music, and draw it."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from earmark.cli.options import AudioArgument, audio_source, given
from earmark.cli.output import JsonFlag, clock, complain, print_json, print_table, say
from earmark.errors import InvalidInputError


def _option(help: str) -> Any:
    return typer.Option(help=help, show_default=False)


Start = Annotated[float | None, _option("Where the stretch starts; with bars, where bar 1 does.")]
End = Annotated[float | None, _option("Where it ends.")]
Tempo = Annotated[float | None, _option("The tempo at which bars are counted.")]
StartBar = Annotated[int | None, _option("The first bar, from 1.")]
Bars = Annotated[float | None, _option("How many bars.")]
BeatsPerBar = Annotated[int | None, _option("4 unless given.")]
LowHz = Annotated[float | None, _option("The band to read: a guitar is about 220 to 800 Hz.")]
HighHz = Annotated[float | None, _option("A bass is about 50 to 110 Hz.")]
Root = Annotated[str | None, _option("Or the band's lowest note, such as A1.")]
Octaves = Annotated[float | None, _option("The band's reach above the root: 2 unless given.")]
Window = Annotated[str | None, _option("gaussian, shannon or mexican_hat.")]
Slices = Annotated[int | None, _option("100 a second unless given.")]
Width = Annotated[float | None, _option("In slices. Fitted to the lowest notes unless given.")]

_KINDS = (
    "spectrogram, log-spectrogram, constellation, match, mel, mfcc, spectrum-histogram, "
    "similarity, rhythm-index, autocorrelation, rhythm-over-time, periodicity, tempo, chroma, key, "
    "gabor or notes."
)


def analyze(
    context: typer.Context,
    file: AudioArgument,
    start_seconds: Start = None,
    end_seconds: End = None,
    tempo_bpm: Tempo = None,
    start_bar: StartBar = None,
    bars: Bars = None,
    beats_per_bar: BeatsPerBar = None,
    arrays: Annotated[str | None, _option("Names with commas, or all. Implies --json.")] = None,
    json: JsonFlag = False,
) -> None:
    """Give the tempo and key of the middle 24 s, or of another stretch of up to 60 s."""
    from earmark.catalog import Catalog

    with Catalog.open() as catalog:
        result = catalog.analyze(audio_source(file), **_options(context, "json"))
    _warn(result.warnings)
    if json or arrays:
        print_json(result)
        return
    tempo = f"{result.tempo_bpm} BPM (strength {result.tempo_strength:.2f})"
    key = f"{result.key} (strength {result.key_strength:.2f})"
    say(f"Stretch: {clock(result.start_seconds)} to {clock(result.end_seconds)}")
    say(f"Tempo:   {tempo if result.tempo_bpm else 'no pulse'}")
    say(f"Key:     {key if result.key else 'none'}")


def notes(
    context: typer.Context,
    file: AudioArgument,
    midi: Annotated[Path | None, _option("Also write them to this MIDI file.")] = None,
    start_seconds: Start = None,
    end_seconds: End = None,
    tempo_bpm: Tempo = None,
    start_bar: StartBar = None,
    bars: Bars = None,
    beats_per_bar: BeatsPerBar = None,
    low_hz: LowHz = None,
    high_hz: HighHz = None,
    root: Root = None,
    octaves: Octaves = None,
    window: Window = None,
    slices: Slices = None,
    width: Width = None,
    json: JsonFlag = False,
) -> None:
    """List the notes of one line, such as a melody or a bass. It does not read chords."""
    from earmark.catalog import Catalog

    with Catalog.open() as catalog:
        result = catalog.notes(audio_source(file), **_options(context, "midi", "json"))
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


def plot(
    context: typer.Context,
    kind: Annotated[str, typer.Argument(help=_KINDS)],
    file: AudioArgument,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="FILE-KIND.png unless given; - prints it.")
    ] = None,
    title: str | None = None,
    start_seconds: Start = None,
    end_seconds: End = None,
    tempo_bpm: Tempo = None,
    start_bar: StartBar = None,
    bars: Bars = None,
    beats_per_bar: BeatsPerBar = None,
    low_hz: LowHz = None,
    high_hz: HighHz = None,
    root: Root = None,
    octaves: Octaves = None,
    window: Window = None,
    slices: Slices = None,
    width: Width = None,
    preset: Annotated[str | None, _option("default or classic.")] = None,
    grid: Annotated[int | None, _option("The side of a peak's neighbourhood: odd.")] = None,
    peaks_per_second: int | None = None,
    fan_out: Annotated[int | None, _option("The later peaks that each is paired with.")] = None,
    min_dt: Annotated[int | None, _option("Where the target zone starts, in frames.")] = None,
    max_dt: Annotated[int | None, _option("Where it ends.")] = None,
    max_df: Annotated[int | None, _option("Its reach up and down, in bins.")] = None,
    song_id: Annotated[int | None, _option("For match: the song to compare with.")] = None,
) -> None:
    """Draw an analysis, the fingerprint, or why a clip matched, as a PNG."""
    from earmark.catalog import Catalog

    with Catalog.open() as catalog:
        png = catalog.plot(kind, audio_source(file), **_options(context, "kind", "output"))
    _write(output or Path(f"{kind}.png" if file == "-" else f"{Path(file).stem}-{kind}.png"), png)


def _options(context: typer.Context, *own: str) -> dict[str, Any]:
    """The flags that the library takes under the same names."""
    return given(**{k: v for k, v in context.params.items() if k not in ("file", *own)})


def _warn(warnings: list[str]) -> None:
    for warning in warnings:
        complain(f"Warning: {warning}")


def _write(path: Path, content: bytes) -> None:
    """It replaces only a file of its own kind, lest a slip of the hand destroy a song."""
    if path == Path("-"):
        sys.stdout.buffer.write(content)
        return
    if path.is_file():
        with path.open("rb") as old:
            if old.read(4) not in (b"", content[:4]):
                raise InvalidInputError(f"{path} is another kind of file. Choose another name.")
    path.write_bytes(content)
    complain(f"Wrote {path}")
