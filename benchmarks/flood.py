"""How long a clean clip takes while another process adds songs as fast as a large import does.

By default the flood lasts until the largest merge that an index makes is over.
"""

import tempfile
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from benchmarks.common import as_wav, excerpt, load, long_enough, machine, print_table
from benchmarks.decoys import constellation_of, decoy
from benchmarks.degradations import RATE
from benchmarks.service import environment, serving, timed
from earmark import Catalog
from earmark.fingerprint.peaks import Peaks
from earmark.models.songs import SongDetails

_LARGEST_MERGE = 16_384
_TRACKS, _DECOYS, _SONGS_PER_SECOND = 12, 1000, 100
_PAUSE_SECONDS, _MAX_MERGE_SECONDS = 0.05, 300


def is_merged(folder: Path, songs: int) -> bool:
    return songs < _LARGEST_MERGE or any(folder.glob(f"index/*/0-{_LARGEST_MERGE}-*.segment"))


def flood(folder: Path, sources: list[Peaks], songs: int) -> float:
    """Returns the songs a second. The decoys come round again, as making one takes long."""
    decoys = [decoy(sources, number) for number in range(_DECOYS)]
    with Catalog.open(f"sqlite:///{folder}/earmark.db", data_dir=folder) as catalog:
        start, added = time.monotonic(), 0
        most = songs + _MAX_MERGE_SECONDS * _SONGS_PER_SECOND
        while added < songs or (added < most and not is_merged(folder, songs)):
            time.sleep(max(start + added / _SONGS_PER_SECOND - time.monotonic(), 0))
            catalog._songs.add(decoys[added % _DECOYS]._replace(sha256=str(added)), SongDetails())
            added += 1
        return added / (time.monotonic() - start)


def row(name: str, waits: Sequence[float]) -> list[object]:
    return [name, len(waits), *(f"{x * 1e3:.0f}" for x in np.quantile(waits, [0.5, 0.99, 1]))]


def main(
    music: Path, songs: Annotated[int, typer.Option(help="To add, at least.")] = _LARGEST_MERGE
) -> None:
    files, rng = long_enough([music], most=_TRACKS), np.random.default_rng(1)
    tracks = [load(path, RATE) for path in files]
    clips = [as_wav(excerpt(tracks[0], 5 * RATE, rng), RATE) for _ in range(20)]
    waits: dict[str, list[float]] = {}
    with (
        tempfile.TemporaryDirectory() as name,
        serving(environment(folder := Path(name))) as server,
    ):
        client = server.client()
        client.request("POST", "/v1/songs", files[0].read_bytes())
        with ProcessPoolExecutor(1) as pool:
            job = pool.submit(flood, folder, list(map(constellation_of, tracks)), songs)
            while not job.done():
                time.sleep(_PAUSE_SECONDS)
                merging = any(folder.glob(f"index/*/{_LARGEST_MERGE}.*.draft"))
                wait = timed(partial(client.identify, clips[rng.integers(len(clips))]))
                waits.setdefault("The largest merge" if merging else "The rest", []).append(wait)
        print(f"{job.result():.0f} songs a second, on {machine()}\n")
    headings = "During", "Clips", "Median (ms)", "99th percentile (ms)", "Worst (ms)"
    print_table(headings, (row(*pair) for pair in waits.items()))


if __name__ == "__main__":
    typer.run(main)
