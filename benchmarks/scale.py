"""Speed, recognition and memory as a catalogue grows, with real songs hidden among decoys.

100,000 songs need 20 GB of disk, and as much memory to hold their index.
"""

import shutil
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from statistics import median
from typing import Annotated

import numpy as np
import psutil
import typer

from benchmarks.common import machine, note, print_table
from benchmarks.decoys import Material, fill, gather
from benchmarks.service import EARMARK, Client, Server, environment, serving, timed
from earmark import Catalog

_SOAK_REQUESTS = 5000
_UPLOADS = 12

Figures = dict[str, str]


def private_mb(process: psutil.Process) -> float:
    memory = process.memory_info()
    return float(memory.rss - memory.shared) / 1e6


@contextmanager
def repeating(action: Callable[[], float], pause: float) -> Iterator[list[float]]:
    """The results of `action`, called again and again in a thread."""
    results: list[float] = []
    done = threading.Event()

    def repeat() -> None:
        while not done.wait(pause):
            results.append(action())

    with ThreadPoolExecutor(1) as pool:
        job = pool.submit(repeat)
        try:
            yield results
        finally:
            done.set()
        job.result()


def start(variables: dict[str, str]) -> tuple[float, float]:
    """The seconds until a server is ready, and its most private memory until then."""
    server = Server(variables)
    try:
        with repeating(partial(private_mb, psutil.Process(server.process.pid)), 0.05) as memory:
            return timed(server.wait_until_ready), max(memory)
    finally:
        server.stop()


def median_ms(action: Callable[[bytes], object], bodies: Sequence[bytes]) -> str:
    return f"{median(timed(partial(action, body)) for body in bodies) * 1e3:.1f}"


def recognition(client: Client, material: Material) -> Figures:
    figures, false = {}, 0
    for name, clips in material.clips.items():
        matches = [client.identify(clip) for _, clip in clips]
        named = [match and match["song"]["external_id"] for match in matches]
        false += sum(got not in (None, key) for got, (key, _) in zip(named, clips, strict=True))
        if clips[0][0]:
            right = np.mean([got == key for got, (key, _) in zip(named, clips, strict=True)])
            figures[f"Named: {name} (%)"] = f"{100 * right:.1f}"
    total = sum(map(len, material.clips.values()))
    return figures | {f"False answers in {total} clips": str(false)}


@contextmanager
def waits_for(client: Client, clip: bytes, figures: Figures, work: str) -> Iterator[None]:
    with repeating(lambda: timed(partial(client.identify, clip)), 0.02) as waits:
        yield
    usual, worst = np.quantile(waits, [0.5, 0.99]) * 1e3
    figures[f"Clean clip during {work} (median, 99th percentile, ms)"] = f"{usual:.0f}, {worst:.0f}"


def under_load(server: Server, clean: Sequence[bytes]) -> Figures:
    def ask(count: int) -> None:
        client = server.client()
        for number in range(count):
            client.identify(clean[number % len(clean)])

    def most_private() -> str:
        return f"{max(map(private_mb, psutil.Process(server.process.pid).children())):.0f}"

    with ThreadPoolExecutor(8) as pool:
        list(pool.map(ask, [50] * 8))
        before = most_private()
        seconds = timed(lambda: list(pool.map(ask, [_SOAK_REQUESTS // 8] * 8)))
    return {
        "Clean clips a second, two workers": f"{_SOAK_REQUESTS / seconds:.0f}",
        f"A worker's private MB around {_SOAK_REQUESTS} requests": f"{before}, {most_private()}",
    }


def measure(folder: Path, url: str | None, material: Material) -> Figures:
    variables, figures = environment(folder, url), {}
    clean = [clip for _, clip in material.clips["clean"]]
    if not (folder / "index").exists():
        seconds, memory = start(variables)
        figures["Building the index (s, private MB)"] = f"{seconds:.0f}, {memory:.0f}"
    with Catalog.open(url, data_dir=folder) as catalog:
        catalog.ready()
        hours = catalog.stats().duration_seconds / 3600
    size = sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
    figures["Data folder (GB, MB an hour)"] = f"{size / 1e9:.2f}, {size / 1e6 / hours:.2f}"
    figures["Restart (s)"] = f"{median(start(variables)[0] for _ in range(3)):.2f}"
    with serving(variables) as server:
        client = server.client()
        figures |= recognition(client, material)
        figures["Clean 5 s clip (ms)"] = median_ms(client.identify, clean)
        unknown = [clip for _, clip in material.clips["unknown"][:40]]
        figures["Unknown 10 s clip (ms)"] = median_ms(client.identify, unknown)
        for name, query in (
            ("Listing 50 songs", "limit=50"),
            ("Searching titles for a word that none has", "q=nowhere"),
        ):
            times = (timed(partial(client.request, "GET", f"/v1/songs?{query}")) for _ in range(9))
            figures[f"{name} (ms)"] = f"{median(times) * 1e3:.1f}"

        def upload(body: bytes) -> None:
            added.append(client.request("POST", "/v1/songs", body)["id"])

        added: list[int] = []
        bodies = [path.read_bytes() for path in material.unknown_files[:_UPLOADS]]
        figures["Adding a song (ms)"] = median_ms(upload, bodies)
        for song_id in added:
            client.request("DELETE", f"/v1/songs/{song_id}")
        with waits_for(client, clean[0], figures, "`earmark add`"):
            command = [*EARMARK, "add", *map(str, material.unknown_files)]
            subprocess.run(command, env=variables, capture_output=True, check=True)
    with serving(variables, workers=2) as server:
        time.sleep(3)  # For the second worker.
        return figures | under_load(server, clean)


def main(
    songs: Annotated[Path, typer.Argument(help="Music to store.")],
    unknown: Annotated[Path, typer.Argument(help="Other music.")],
    size: Annotated[list[int], typer.Option()] = [1000, 10_000, 100_000],  # noqa: B006
    postgres: Annotated[str | None, typer.Option(help="An empty database, for one size.")] = None,
    keep: Annotated[Path | None, typer.Option(help="Keep catalogues here, to use again.")] = None,
) -> None:
    work = keep or Path(tempfile.mkdtemp())
    try:
        material, columns = gather(songs, unknown), []
        empty = median(start(environment(work / "empty"))[0] for _ in range(3))
        for count in size:
            fill(work / str(count), postgres, material, count)
            columns.append(measure(work / str(count), postgres, material))
            note(columns[-1])
    finally:
        if not keep:
            shutil.rmtree(work)
    print(f"{'Postgres' if postgres else 'SQLite'}, on {machine()}")
    print(f"An empty catalogue starts in {empty:.2f} s.\n")
    names = {name: None for column in columns for name in column}
    print_table(["Songs", *size], ([name, *(c.get(name, "") for c in columns)] for name in names))


if __name__ == "__main__":
    typer.run(main)
