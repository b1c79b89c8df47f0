"""Tempo on real music: against songs' own MIDI files, and beside librosa's estimate."""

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

from benchmarks.common import as_wav, load, load_music, machine, print_table
from benchmarks.service import timed
from earmark import Catalog
from earmark.support.arrays import Floats

_RATE = 22_050
_LENGTH = 24 * _RATE
_OUTCOMES = {"Same": 1, "Half": 0.5, "Double": 2}


def scored_stretches(folder: Path) -> Iterator[tuple[float, Floats]]:
    """Every 24 s of each Frets on Fire song, with the tempo of its MIDI file."""
    for score in sorted(folder.rglob("notes.mid")):
        (tempo,) = {m.tempo for m in mido.MidiFile(score) if m.type == "set_tempo"}
        band, guitar = (load(score.with_name(name), _RATE) for name in ("song.ogg", "guitar.ogg"))
        for start in range(0, min(len(band), len(guitar)) - _LENGTH, _LENGTH):
            yield mido.tempo2bpm(tempo), band[start:][:_LENGTH] + guitar[start:][:_LENGTH]


def tally(found: Sequence[float | None], truths: Sequence[float], tolerance: float) -> list[int]:
    def outcome(bpm: float | None, truth: float) -> str:
        if bpm is None:
            return "Null"
        near = (name for name, x in _OUTCOMES.items() if abs(bpm / (x * truth) - 1) <= tolerance)
        return next(near, "Other")

    counts = Counter(map(outcome, found, truths))
    return [len(found), *(counts[name] for name in (*_OUTCOMES, "Other", "Null"))]


def librosa_tempo(samples: Floats) -> float:
    return float(librosa.feature.tempo(y=samples, sr=_RATE)[0])


def main(
    scored: Annotated[Path, typer.Argument(help="Frets on Fire songs, with their notes.mid.")],
    music: Annotated[list[Path], typer.Argument(help="Folders of any music.")],
) -> None:
    truths, stretches = zip(*scored_stretches(scored), strict=True)
    middles = [x[(len(x) - _LENGTH) // 2 :][:_LENGTH].copy() for x in load_music(music, _RATE)]
    with TemporaryDirectory() as work, Catalog.open(f"sqlite:///{work}/db", data_dir=work) as c:
        ours, ours_unscored = (
            [c.analyze(as_wav(x, _RATE)).tempo_bpm for x in group] for group in (stretches, middles)
        )
        times = [
            (timed(partial(c.analyze, as_wav(x, _RATE))), timed(partial(librosa_tempo, x)))
            for x in middles[:40]
        ]
    theirs, theirs_unscored = (list(map(librosa_tempo, group)) for group in (stretches, middles))
    print(f"librosa {version('librosa')}, on {machine()}\n")
    print_table(
        ["Tempo", "Stretches", *_OUTCOMES, "Other", "Null"],
        [
            ["Earmark against MIDI, within 2%", *tally(ours, truths, 0.02)],
            ["librosa against MIDI, within 2%", *tally(theirs, truths, 0.02)],
            ["librosa against MIDI, within 4%", *tally(theirs, truths, 0.04)],
            ["Earmark against librosa, within 4%", *tally(ours_unscored, theirs_unscored, 0.04)],
        ],
    )
    summary, tempo = (1e3 * median(column) for column in zip(*times, strict=True))
    print(f"The whole summary of a 24 s WAV: {summary:.0f} ms. librosa's tempo: {tempo:.0f} ms.")


if __name__ == "__main__":
    typer.run(main)
