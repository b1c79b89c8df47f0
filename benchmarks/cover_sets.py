"""Recordings to judge the search for covers by, as files whose names give their group and piece."""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import mido
import numpy as np
import soundfile
import soxr

from benchmarks.common import note
from benchmarks.degradations import RATE, pink, room
from benchmarks.performances import FORMULAS, SECONDS, performed, read_piece, rearranged
from benchmarks.voices import talk
from earmark.support.arrays import Floats

_OF_EACH_FORMULA, _COVERED_FORMULAS, _SAVED_RATE = 30, 8, 8000


def _performances(
    source: Path | str, number: int, fonts: list[Path]
) -> Iterator[tuple[str, Floats]]:
    rng = np.random.default_rng([number, sum(map(ord, Path(source).name))])
    if source == "speech":
        yield "first", talk(SECONDS, RATE, rng)
        return
    try:
        piece = read_piece(source) if isinstance(source, Path) else FORMULAS[source](rng)
    except (OSError, EOFError, ValueError, mido.KeySignatureError) as error:
        note(f"Left out {source}: {error}")
        return
    if max((x.end for x in piece.notes), default=0) < SECONDS / 2:
        return
    yield "first", performed(piece, fonts[number % len(fonts)])
    if isinstance(source, Path) or (number < _COVERED_FORMULAS and source != "drones"):
        tempo = float(np.exp(rng.uniform(np.log(0.6), np.log(1.6))))
        semitones = int(rng.integers(-5, 7))
        other = performed(
            rearranged(piece, tempo, semitones, rng), fonts[(number + 1) % len(fonts)]
        )
        yield f"{semitones} {tempo:.3f}", pink(15)(room(other, rng), rng)


def _save(folder: Path, fonts: list[Path], source: Path | str, number: int) -> None:
    group = "MIDI files" if isinstance(source, Path) else source
    if (folder / f"{group},{number},first.wav").exists():
        return
    for version, samples in reversed(list(_performances(source, number, fonts))):
        narrow = soxr.resample(0.9 * samples / np.abs(samples).max(), RATE, _SAVED_RATE)
        soundfile.write(folder / f"{group},{number},{version}.wav", narrow.clip(-1, 1), _SAVED_RATE)


def make(folder: Path, scores: list[Path], fonts: list[Path]) -> None:
    """A cover's version is its semitones and its tempo, against the `first`."""
    sources: list[tuple[Path | str, int]] = [(path, n) for n, path in enumerate(scores)]
    sources += [(name, n) for name in (*FORMULAS, "speech") for n in range(_OF_EACH_FORMULA)]
    folder.mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor() as pool:
        list(pool.map(partial(_save, folder, fonts), *zip(*sources, strict=True)))
