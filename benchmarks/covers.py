"""Finding covers: how many, how many wrong, and how fast among many songs.

The many are the chroma of synthetic songs, in the files that a search reads. They have no rows in
the database, as a search reads only those of the songs that it lists.
"""

import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Annotated

import numpy as np
import typer

from benchmarks import cover_sets
from benchmarks.common import load, long_enough, machine, note, print_table
from benchmarks.decoys import constellation_of, decoy
from benchmarks.degradations import RATE
from earmark.fingerprint.pairs import Hashes
from earmark.fingerprint.parameters import DEFAULT
from earmark.fingerprint.peaks import Peaks
from earmark.fingerprint.stream import fingerprint
from earmark.similarity.covers.alignment import CoverQuery
from earmark.similarity.covers.cache import Batch
from earmark.similarity.covers.chroma import Chroma, chroma_of
from earmark.similarity.covers.finder import is_duplicate
from earmark.similarity.covers.search import Likely, likely_covers, shortlist
from earmark.store.packing import unpack
from earmark.support.cores import usable_cores

_DECOYS, _BATCH, _DECOY_SOURCES = 10_000, 1024, 60


def hashes_of(path: Path) -> Hashes:
    return Hashes.join(fingerprint([load(path, DEFAULT.sample_rate)], DEFAULT))


def decoy_chroma(sources: list[Peaks], number: int) -> Chroma:
    return chroma_of(unpack(decoy(sources, number).blocks), DEFAULT)


class Collection:
    def __init__(self, hashes: list[Hashes], decoys: list[Chroma], count: int, folder: str) -> None:
        """Beyond the decoys, it has the same ones again, each begun at another place."""
        known = [chroma_of(x, DEFAULT) for x in hashes]
        self.count, self._hashes, self._known, self._paths = count, hashes, known, []
        for first in range(0, count, _BATCH):
            songs = {
                n: known[n]
                if n < len(known)
                else np.roll(decoys[n % len(decoys)], 41 * (n // len(decoys)), 0)
                for n in range(first, min(first + _BATCH, count))
            }
            self._paths.append(path := Path(folder, f"{count}-{first}"))
            with path.open("wb") as file:
                Batch.of(songs).write(file)

    def covers(self, number: int, *, also: int | None = None) -> list[Likely]:
        """`also` is tried whatever the rough search says."""
        query, cores = CoverQuery(self._known[number]), usable_cores()
        batches = (partial(self._read, path) for path in self._paths)
        short = shortlist(query, batches, self.count, cores)
        short.songs.pop(number, None)
        short.songs.update({} if also is None else {also: self._known[also]})
        likely = likely_covers(query, short, self.count, cores)
        return [x for x in likely if not self._is_duplicate(number, x)]

    def _is_duplicate(self, number: int, other: Likely) -> bool:
        if other.song_id >= len(self._hashes):
            return False
        both = self._hashes[number], self._hashes[other.song_id]
        return is_duplicate(*both, other.line_up, DEFAULT)

    @staticmethod
    def _read(path: Path) -> Batch:
        return Batch.decode(path.read_bytes())


def judge(collection: Collection, names: list[list[str]], asked: range) -> list[list[object]]:
    tally, seconds = Counter[tuple[str, str]](), []
    for number in asked:
        group, piece, version = names[number]
        own = next(
            (n for n, x in enumerate(names) if x[:2] == [group, piece] and n != number), None
        )
        began, found = time.perf_counter(), collection.covers(number)
        seconds.append(time.perf_counter() - began)
        right = next((x for x in found if x.song_id == own), None)
        if own is not None and not right and collection.count > len(names):
            is_lost = any(x.song_id == own for x in collection.covers(number, also=own))
            tally[group, "lost"] += is_lost
        for other in (x for x in found if x is not right):
            name = names[other.song_id] if other.song_id < len(names) else "a decoy"
            note(f"{names[number]}: {name}, {other.score:.1f}")
        tally.update(
            {
                (group, "asked"): 1,
                (group, "covered"): own is not None,
                (group, "first"): bool(right and found[0] is right),
            }
        )
        tally[group, "other"] += len(found) > bool(right)
        if right and own is not None:
            sign = 1 if version == "first" else -1
            semitones, tempo = map(float, names[own if sign > 0 else number][2].split())
            is_in_key = (sign * semitones - right.line_up.semitones) % 12 == 0
            tally[group, "measured"] += (
                is_in_key and abs(right.line_up.tempo_ratio / tempo**sign - 1) < 0.05
            )
    note(f"{collection.count} songs: median {median(seconds):.2f} s, at most {max(seconds):.2f} s")
    columns = "asked", "covered", "first", "measured", "lost", "other"
    groups = dict.fromkeys(group for group, _ in tally)
    return [[collection.count, group, *(int(tally[group, x]) for x in columns)] for group in groups]


def main(
    music: Annotated[list[Path], typer.Argument(help="Recorded music.")],
    midi: Annotated[list[Path], typer.Option(help="Folders of MIDI files.")],
    font: Annotated[list[Path], typer.Option(help="Two sound fonts or more.")],
    folder: Annotated[Path, typer.Option(help="For the performances, which a rerun uses again.")],
    every: Annotated[
        list[int],
        typer.Option(
            help="Which of the known songs are asked: alone, among 10,000 and among 100,000."
        ),
    ] = [1, 3, 23],  # noqa: B006
) -> None:
    cover_sets.make(folder, sorted(x for each in midi for x in each.rglob("*.mid")), font)
    tracks, performances = long_enough(music), sorted(folder.iterdir())
    names = [
        *(x.stem.split(",") for x in performances),
        *(["recorded", x.name, "first"] for x in tracks),
    ]
    sources = [
        constellation_of(load(x, RATE)) for x in tracks[:: len(tracks) // _DECOY_SOURCES or 1]
    ]
    with ProcessPoolExecutor() as pool:
        known = list(pool.map(hashes_of, [*performances, *tracks]))
        decoys = list(pool.map(partial(decoy_chroma, sources), range(_DECOYS), chunksize=500))
    rows = []
    with TemporaryDirectory() as scratch:
        for count, step in zip((len(known), _DECOYS, 10 * _DECOYS), every, strict=True):
            rows += judge(
                Collection(known, decoys, count, scratch), names, range(0, len(known), step)
            )
    print(machine(), end="\n\n")
    headings = (
        "Asked",
        "With a cover",
        "It is first",
        "Key and tempo right",
        "Lost by the rough search",
    )
    print_table(("Songs", "Group", *headings, "Get another song"), rows)


if __name__ == "__main__":
    typer.run(main)
