"""Finding an advert that was stored too late, in many kept hours.

The hours around the planted airings are real audio. The others have only the hashes of synthetic
music, as encoding so much would take days, and a search reads nothing else of them.
"""

import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Annotated

import numpy as np
import soxr
import typer

from benchmarks.common import as_wav, excerpt, load, long_enough, machine, print_table
from benchmarks.decoys import SECONDS, constellation_of, decoy
from benchmarks.degradations import RATE, change, mp3
from benchmarks.service import timed
from earmark import Catalog
from earmark.fingerprint.parameters import DEFAULT
from earmark.fingerprint.peaks import Peaks
from earmark.models.kept import KEPT_RATE
from earmark.radio.archive.files import AudioFiles
from earmark.radio.archive.hour_indexes import HourIndexes
from earmark.radio.archive.pieces import keep
from earmark.radio.log.looking_back import LookingBack
from earmark.radio.monitor.keeper import PIECE_SECONDS
from earmark.store.look_backs import LookBackStore
from earmark.store.packing import unpack, words_of
from earmark.store.pieces import HOUR_MS, Piece, PieceStore
from earmark.support.arrays import Floats

_STREAM, _PIECE_MS = (0, 1), 1000 * PIECE_SECONDS
_PIECE_FRAMES = round(PIECE_SECONDS / DEFAULT.frame_seconds)
_ADVERT_SECONDS, _PIECES_OF_AN_AIRING, _DISTINCT_DECOYS = 30, 2, 2000


def decoy_pieces(sources: list[Peaks], number: int) -> list[bytes]:
    hashes = unpack(decoy(sources, number).blocks)
    pieces = (
        hashes.where(hashes.t1 // _PIECE_FRAMES == n) for n in range(SECONDS // PIECE_SECONDS)
    )
    return [words_of(x._replace(t1=x.t1 % _PIECE_FRAMES)) for x in pieces]


def fill(catalog: Catalog, starts_ms: range, tracks: list[Floats]) -> None:
    runtime, rng = catalog._runtime, np.random.default_rng(0)
    with ProcessPoolExecutor() as pool:
        make = partial(decoy_pieces, list(map(constellation_of, tracks)))
        made = [x for some in pool.map(make, range(_DISTINCT_DECOYS), chunksize=250) for x in some]
    files, store = AudioFiles(runtime), PieceStore(runtime.database, _STREAM)
    with runtime.database.writing():
        for start_ms in starts_ms:
            piece = Piece(*_STREAM, start_ms, start_ms + _PIECE_MS, 0)
            files.write(piece, "hashes", made[rng.integers(len(made))])
            store.add(piece)


def plant(
    catalog: Catalog, start_ms: int, advert: Floats, tracks: list[Floats], seed: int
) -> float:
    """Compressed, through MP3, and every fourth time 4% fast. Returns when it aired."""
    rng = np.random.default_rng(seed)
    air = excerpt(
        tracks[seed % len(tracks)], _PIECES_OF_AN_AIRING * PIECE_SECONDS * RATE, rng
    ).copy()
    advert = change(advert, 1.04, 1.04) if seed % 4 == 3 else advert
    first = int(rng.integers(5 * RATE, len(air) - len(advert) - 5 * RATE))
    air[first : first + len(advert)] = advert
    wide = soxr.resample(
        mp3(np.tanh(3 * air, dtype=np.float32) * np.float32(0.5), rng)[: len(air)], RATE, KEPT_RATE
    )
    for number, samples in enumerate(np.array_split(wide, _PIECES_OF_AN_AIRING)):
        keep(catalog._runtime, _STREAM, start_ms + number * _PIECE_MS, samples)
    return start_ms / 1000 + first / RATE


def main(
    songs: Path,
    hours: Annotated[int, typer.Option(help="Kept.")] = 1000,
    airings: Annotated[int, typer.Option(help="Planted.")] = 12,
) -> None:
    rng = np.random.default_rng(0)
    tracks = [load(path, RATE) for path in long_enough([songs])[::4]]
    source, *tracks = (x for x in tracks if len(x) > 100 * RATE)
    advert = excerpt(source, _ADVERT_SECONDS * RATE, rng)
    last_ms = (round(1000 * time.time()) // HOUR_MS - 1) * HOUR_MS
    starts_ms = range(last_ms - hours * HOUR_MS, last_ms, _PIECE_MS)
    with tempfile.TemporaryDirectory() as data, Catalog.open(data_dir=data) as catalog:
        runtime = catalog._runtime
        catalog.streams.add("https://radio.example", paused=True, keep_days=hours / 24 + 1)
        fill(catalog, starts_ms, tracks)
        places = np.linspace(0, len(starts_ms) - _PIECES_OF_AN_AIRING, airings).astype(int)
        planted = [plant(catalog, starts_ms[x], advert, tracks, n) for n, x in enumerate(places)]
        indexes = HourIndexes(runtime)
        for hour in indexes.missing(_STREAM):
            indexes.of_hour(_STREAM, hour)
        catalog.add(as_wav(advert, RATE))
        catalog.ready()
        lease = LookBackStore(runtime.database).claim(1)
        assert lease
        seconds = timed(LookingBack(runtime, lease.jobs, lambda: None).run)
        plays = catalog.airplay.plays().items
        index_bytes = sum(path.stat().st_size for path in Path(data).glob("kept-index/*/*/*"))
        sizes = [x.size for x in PieceStore(runtime.database, _STREAM).all() if x.size]
        hash_bytes = sum(path.stat().st_size for path in Path(data).glob("audio/*/*/*/*.hashes"))
    found = [x for x in plays if min(abs(x.started_at.timestamp() - t) for t in planted) < 0.5]
    print(machine(), end="\n\n")
    rows = [
        ("Seconds", f"{seconds:.1f}"),
        ("Airings found within 0.5 s", f"{len(found)} of {airings}"),
        ("Of those, exact", sum(bool(play.exact) for play in found)),
        ("Other plays", len(plays) - len(found)),
        ("MB an hour: audio", f"{np.mean(sizes) * HOUR_MS / _PIECE_MS / 1e6:.1f}"),
        ("MB an hour: hashes", f"{hash_bytes / hours / 1e6:.1f}"),
        ("MB an hour: their index", f"{index_bytes / hours / 1e6:.1f}"),
    ]
    print_table((f"A {_ADVERT_SECONDS} s advert in {hours} kept hours", ""), rows)


if __name__ == "__main__":
    typer.run(main)
