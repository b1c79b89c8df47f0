"""One and two Dask workers beside the single machine, on one catalogue with real songs in it."""

import time
from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Annotated, Any

import psutil
import typer

from benchmarks.common import machine, note, print_table
from benchmarks.decoys import Material, fill, gather
from benchmarks.local_cluster import Cluster
from benchmarks.scale import Figures, private_mb
from benchmarks.service import Client, environment, serving, timed

_SHARDS = 6
_PATIENCE_SECONDS = 3600
_TIMED_UNKNOWN = 30


def mapped_segments(process: psutil.Process) -> dict[Path, int]:
    maps = process.memory_maps()
    return {Path(m.path): m.size for m in maps if m.path.endswith(".segment")}


def wait_for(condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while time.monotonic() < deadline:
        with suppress(RuntimeError):  # A 503.
            if condition():
                return
        time.sleep(0.1)
    raise RuntimeError("The cluster did not settle.")


def answers(client: Client, material: Material) -> list[Any]:
    clips = (clip for group in material.clips.values() for _, clip in group)
    return [client.request("POST", "/v1/identify", clip) for clip in clips]


def memory(holders: list[psutil.Process]) -> Figures:
    indexes = (f"{sum(mapped_segments(x).values()) / 1e6:.0f}" for x in holders)
    return {
        "Index of each (MB)": ", ".join(indexes),
        "Private memory of each (MB)": ", ".join(f"{private_mb(x):.0f}" for x in holders),
    }


def timings(
    client: Client, single: Client, material: Material, processes: dict[str, list[psutil.Process]]
) -> Figures:
    """Each clip goes to both in turn, so that the machine's noise falls on both."""

    def cpu_seconds() -> list[float]:
        return [sum(sum(x.cpu_times()[:2]) for x in group) for group in processes.values()]

    figures = {}
    groups = {
        "Clean 5 s": 3 * material.clips["clean"],
        "Unknown 10 s": material.clips["unknown"][:_TIMED_UNKNOWN],
    }
    for name, clips in groups.items():
        before = cpu_seconds()
        pairs = [[timed(partial(c.identify, clip)) for c in (client, single)] for _, clip in clips]
        ours, theirs = (1e3 * median(column) for column in zip(*pairs, strict=True))
        used = (1e3 * (b - a) / len(clips) for a, b in zip(before, cpu_seconds(), strict=True))
        figures[f"{name} clip (ms; the single machine beside it)"] = f"{ours:.1f}; {theirs:.1f}"
        figures[f"{name} clip, CPU of {', '.join(processes)} (ms)"] = ", ".join(
            f"{ms:.0f}" for ms in used
        )
    return figures


def compare(folder: Path, url: str, work: Path, material: Material) -> list[Figures]:
    variables, workers = environment(work / "api", url), list[psutil.Process]()
    with serving(environment(folder, url)) as alone, closing(Cluster(work, variables)) as cluster:
        expected = answers(alone.client(), material)
        columns = [memory([psutil.Process(alone.process.pid)])]
        scheduler, started = psutil.Process(cluster.scheduler().pid), time.monotonic()

        def settled() -> bool:
            shards = [len({path.parent for path in mapped_segments(x)}) for x in workers]
            return set(shards) == {_SHARDS // len(workers)} and client.request("GET", "/readyz")

        workers.append(psutil.Process(cluster.worker("first").pid))
        with serving(variables | {"EARMARK_CLUSTER": cluster.address}) as server:
            client = server.client()
            for more in "second", None:
                wait_for(settled)
                figures = {
                    "Until a new worker has its share (s)": f"{time.monotonic() - started:.0f}"
                }
                same = sum(a == b for a, b in zip(answers(client, material), expected, strict=True))
                figures[f"Replies identical to the single machine's, of {len(expected)}"] = str(
                    same
                )
                api = psutil.Process(server.process.pid)
                processes = {"server": [api], "scheduler": [scheduler], "workers": workers}
                columns.append(
                    memory(workers) | figures | timings(client, alone.client(), material, processes)
                )
                note(columns[-1])
                if more:
                    started = time.monotonic()
                    workers.append(psutil.Process(cluster.worker(more).pid))
            workers.pop(0).kill()
            clip = material.clips["clean"][0][1]
            outage = timed(partial(wait_for, partial(client.identify, clip)))
            columns[-1]["From a worker's death until the next answer (s)"] = f"{outage:.0f}"
    return columns


def main(
    songs: Annotated[Path, typer.Argument(help="Music to store.")],
    unknown: Annotated[Path, typer.Argument(help="Other music.")],
    postgres: Annotated[str, typer.Argument(help="A database that is empty, or that this filled.")],
    size: int = 10_000,
) -> None:
    material = gather(songs, unknown)
    with TemporaryDirectory() as work:
        fill(Path(work, "alone"), postgres, material, size)
        columns = compare(Path(work, "alone"), postgres, Path(work), material)
    print(f"{size} songs on Postgres, on {machine()}\n")
    rows = ([name, *(column.get(name, "") for column in columns)] for name in columns[-1])
    print_table(["", "Single machine", "1 worker", "2 workers"], rows)


if __name__ == "__main__":
    typer.run(main)
