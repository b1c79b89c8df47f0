"""Key and tempo against what scores show, and beside librosa's tempo."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from importlib.metadata import version
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Annotated

import librosa
import mido
import typer

from benchmarks.common import as_wav, load, machine, print_table
from benchmarks.scores import RATE, SECONDS, Excerpt, excerpts
from benchmarks.service import timed
from earmark import Catalog
from earmark.support.pitch_classes import PITCH_CLASSES

_TEMPO_OUTCOMES = {"Right": 1, "Half": 0.5, "Double": 2}
_KEY_OUTCOMES = ("Right", "A fifth off", "Relative", "Parallel", "Other", "Null")
_TOLERANCE = 0.04


def recorded_excerpts(folder: Path) -> Iterator[Excerpt]:
    """Every 24 s of each Frets on Fire song, with the tempo of its MIDI file."""
    length = SECONDS * RATE
    for score in sorted(folder.rglob("notes.mid")):
        (tempo,) = {m.tempo for m in mido.MidiFile(score) if m.type == "set_tempo"}
        band, guitar = (load(score.with_name(name), RATE) for name in ("song.ogg", "guitar.ogg"))
        for start in range(0, min(len(band), len(guitar)) - length, length):
            samples = band[start:][:length] + guitar[start:][:length]
            yield Excerpt(score.parent.name, samples, None, mido.tempo2bpm(tempo))


def tempo_outcome(bpm: float | None, truth: float) -> str:
    if bpm is None:
        return "Null"
    near = (name for name, x in _TEMPO_OUTCOMES.items() if abs(bpm / (x * truth) - 1) <= _TOLERANCE)
    return next(near, "Other")


def key_outcome(key: str | None, truth: str) -> str:
    if key is None:
        return "Null"
    (tonic, mode), (true_tonic, true_mode) = key.split(), truth.split()
    interval = (PITCH_CLASSES.index(tonic) - PITCH_CLASSES.index(true_tonic)) % 12
    if mode == true_mode:
        return {0: "Right", 5: "A fifth off", 7: "A fifth off"}.get(interval, "Other")
    return {0: "Parallel", 9 if mode == "minor" else 3: "Relative"}.get(interval, "Other")


def percentages(outcomes: Sequence[str], names: Sequence[str]) -> list[int]:
    counts = Counter(outcomes)
    return [len(outcomes), *(round(100 * counts[name] / len(outcomes)) for name in names)]


def main(
    midi: Annotated[Path, typer.Argument(help="A folder of MIDI files.")],
    frets: Annotated[Path, typer.Argument(help="Frets on Fire songs, with their notes.mid.")],
    sound_font: Path = Path("/usr/share/sounds/sf2/FluidR3_GM.sf2"),
) -> None:
    scores = sorted(x for x in midi.rglob("*.[mM][iI][dD]") if x.name != "notes.mid")
    sets = {
        "Rendered": [x for score in scores for x in excerpts(score, sound_font)],
        "Recorded": list(recorded_excerpts(frets)),
    }
    tempo_rows, keys, tempo_names = [], [], (*_TEMPO_OUTCOMES, "Other", "Null")
    with TemporaryDirectory() as work, Catalog.open(f"sqlite:///{work}/db", data_dir=work) as c:
        for name, group in sets.items():
            ours, theirs = [], []
            for _, samples, key, bpm in group:
                analysis = c.analyze(as_wav(samples, RATE))
                if key:
                    keys.append(key_outcome(analysis.key, key))
                if bpm:
                    ours.append(tempo_outcome(analysis.tempo_bpm, bpm))
                    theirs.append(tempo_outcome(librosa.feature.tempo(y=samples, sr=RATE)[0], bpm))
            tempo_rows.append([f"{name}: Earmark", *percentages(ours, tempo_names)])
            tempo_rows.append([f"{name}: librosa", *percentages(theirs, tempo_names)])
        times = [timed(partial(c.analyze, as_wav(x.samples, RATE))) for x in sets["Recorded"]]
    print(f"librosa {version('librosa')}, on {machine()}\n")
    print_table(["Tempo (%)", "Excerpts", *tempo_names], tempo_rows)
    print_table(
        ["Key (%)", "Excerpts", *_KEY_OUTCOMES], [["Rendered", *percentages(keys, _KEY_OUTCOMES)]]
    )
    print(f"The whole summary of a 24 s WAV: {1e3 * median(times):.0f} ms.")


if __name__ == "__main__":
    typer.run(main)
