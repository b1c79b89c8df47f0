"""Hits against false answers, for each kind of clip and a few values of `min_confidence`."""

import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated, NamedTuple

import numpy as np
import typer

from benchmarks.common import as_wav, load, load_music, long_enough, machine, print_table
from benchmarks.degradations import RATE, Condition, clips, pink, room
from earmark import Catalog, Match
from earmark.models.matches import DEFAULT_MIN_CONFIDENCE
from earmark.similarity.duplicates.waveforms import SampleMapping, Waveforms
from earmark.support.arrays import Floats
from earmark.support.intervals import Interval

SETTINGS = (0.9, 0.99, 0.999, 0.9999)
KINDS: dict[str, Condition] = {
    "Clean, 1 s": (1, []),
    "Clean, 10 s": (10, []),
    "Noise at -3 dB, 3 s": (3, [pink(-3)]),
    "Noise at -12 dB, 10 s": (10, [pink(-12)]),
    "Noisy room, 3 s": (3, [room, pink(3)]),
}


class Answer(NamedTuple):
    track: int
    setting: float
    match: Match
    samples: Floats


def answers(catalog: Catalog, excerpts: Iterable[tuple[int, Floats]]) -> Iterator[Answer]:
    """A search is repeated only when its match is not confident enough for the next setting."""
    for track, samples in excerpts:
        clip, match = as_wav(samples, RATE), None
        for setting in SETTINGS:
            if not match or match.confidence < setting:
                match = catalog.identify(clip, min_confidence=setting).match
            if not match:
                break
            yield Answer(track, setting, match, samples)


def shares_recorded_sound(answer: Answer, song: Floats) -> bool:
    """Whether the waveforms line up, as they do where two tracks hold the same loop."""
    guess = SampleMapping(answer.match.offset_seconds * RATE, answer.match.tempo_ratio)
    return (
        Waveforms(answer.samples, song, RATE).refined(Interval(0, len(answer.samples)), guess)
        is not None
    )


def at_default(right: list[Answer], false: list[Answer], songs: dict[int, Floats]) -> list[int]:
    right, false = (
        [x for x in found if x.setting == DEFAULT_MIN_CONFIDENCE] for found in (right, false)
    )
    shared = sum(shares_recorded_sound(x, songs[x.match.song.id]) for x in false)
    exact = (sum(bool(x.match.exact) for x in found) for found in (false, right))
    return [shared, len(false) - shared, *exact]


def main(
    songs: Annotated[Path, typer.Argument(help="Music to store.")],
    unknown: Annotated[Path, typer.Argument(help="Other music.")],
    count: Annotated[int, typer.Option(help="Known clips of each kind.")] = 50,
) -> None:
    rng, files = np.random.default_rng(1), long_enough([songs])
    named, wrong, details = [], [], []
    tracks, strangers = [load(path, RATE) for path in files], load_music([unknown], RATE)
    with (
        tempfile.TemporaryDirectory() as folder,
        Catalog.open(f"sqlite:///{folder}/songs.db", data_dir=folder) as catalog,
    ):
        ids = [catalog.add(path).id for path in files]
        for name, condition in KINDS.items():
            known = answers(catalog, clips(tracks, condition, count, rng))
            right = [x for x in known if x.match.song.id == ids[x.track]]
            false = list(answers(catalog, clips(strangers, condition, 5 * count, rng)))
            hits, errors = (Counter(x.setting for x in found) for found in (right, false))
            named.append([name, *(f"{100 * hits[x] / count:.0f}" for x in SETTINGS)])
            wrong.append([name, *(errors[x] for x in SETTINGS)])
            details.append([name, *at_default(right, false, dict(zip(ids, tracks, strict=True)))])
    print(f"{len(files)} songs and {len(strangers)} unknown, on {machine()}\n")
    print_table([f"Named, of {count} known clips (%)", *SETTINGS], named)
    print_table([f"False answers to {5 * count} unknown clips", *SETTINGS], wrong)
    columns = "False, with shared sound", "False, without", "False and exact", "Right and exact"
    print_table([f"At {DEFAULT_MIN_CONFIDENCE}", *columns], details)


if __name__ == "__main__":
    typer.run(main)
