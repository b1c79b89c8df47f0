"""Hits against false answers, for each kind of clip and a few values of `min_confidence`."""

import tempfile
from collections import Counter
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from benchmarks.common import as_wav, load, load_music, long_enough, machine, print_table
from benchmarks.degradations import RATE, Condition, clips, pink, room
from earmark import Catalog, Match

SETTINGS = (0.9, 0.99, 0.999, 0.9999)
KINDS: dict[str, Condition] = {
    "Clean, 1 s": (1, []),
    "Clean, 10 s": (10, []),
    "Noise at -3 dB, 3 s": (3, [pink(-3)]),
    "Noise at -12 dB, 10 s": (10, [pink(-12)]),
    "Noisy room, 3 s": (3, [room, pink(3)]),
}


def answers(catalog: Catalog, clip: bytes) -> list[Match | None]:
    """One for each setting. A search is repeated only when its match is not confident enough."""
    found = [catalog.identify(clip, min_confidence=SETTINGS[0]).match]
    for setting in SETTINGS[1:]:
        match = found[-1]
        if match and match.confidence < setting:
            match = catalog.identify(clip, min_confidence=setting).match
        found.append(match)
    return found


def main(
    songs: Annotated[Path, typer.Argument(help="Music to store.")],
    unknown: Annotated[Path, typer.Argument(help="Other music.")],
    count: Annotated[int, typer.Option(help="Known clips of each kind.")] = 50,
) -> None:
    rng, files, rows = np.random.default_rng(1), long_enough([songs]), []
    tracks, strangers = [load(path, RATE) for path in files], load_music([unknown], RATE)
    with (
        tempfile.TemporaryDirectory() as folder,
        Catalog.open(f"sqlite:///{folder}/songs.db", data_dir=folder) as catalog,
    ):
        ids = [catalog.add(path).id for path in files]
        for name, condition in KINDS.items():
            hits, false = Counter[float](), Counter[float]()
            for number, samples in clips(tracks, condition, count, rng):
                found = zip(SETTINGS, answers(catalog, as_wav(samples, RATE)), strict=True)
                hits.update(x for x, match in found if match and match.song.id == ids[number])
            for _, samples in clips(strangers, condition, 5 * count, rng):
                found = zip(SETTINGS, answers(catalog, as_wav(samples, RATE)), strict=True)
                false.update(x for x, match in found if match)
            rows.append([name, *(f"{hits[x] / count:.0%}; {false[x]}" for x in SETTINGS)])
    print(f"{len(files)} songs and {len(strangers)} unknown, on {machine()}\n")
    print_table([f"Named of {count}; false in {5 * count} unknown", *SETTINGS], rows)


if __name__ == "__main__":
    typer.run(main)
