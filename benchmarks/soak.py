"""Kill a busy server again and again, and see that nothing it acknowledged is lost."""

import os
import random
import signal
import tempfile
import time
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from http.client import HTTPException
from itertools import count
from pathlib import Path
from typing import Annotated

import typer

from benchmarks.common import as_wav, machine
from benchmarks.service import Client, Server, environment, serving
from earmark import Catalog
from earmark.audio.demo import compose
from earmark.models.base import every

_WRITERS = 3
_MOST_SECONDS = 30


@cache
def song(seed: int) -> bytes:
    return as_wav(compose(seed, 4, 8000), 8000)


class Ledger:
    """What the server has acknowledged. A request that was cut off leaves its song in neither."""

    def __init__(self) -> None:
        self.stored: set[int] = set()
        self.removed: set[int] = set()
        self._seeds = count()

    def write(self, client: Client) -> None:
        deadline = time.monotonic() + _MOST_SECONDS
        try:
            while time.monotonic() < deadline:
                seed = next(self._seeds)
                added = client.request("POST", f"/v1/songs?external_id={seed}", song(seed))
                if seed % 3:
                    self.stored.add(seed)
                else:
                    client.request("DELETE", f"/v1/songs/{added['id']}")
                    self.removed.add(seed)
        except (OSError, HTTPException):
            return

    def faults(self, catalog: Catalog) -> list[str]:
        listed = {int(stored.external_id or -1) for stored in every(catalog.songs)}

        def found(seed: int) -> bool:
            match = catalog.identify(song(seed), passes=1).match
            return match is not None and match.song.external_id == str(seed)

        faults = [f"{seed} was lost" for seed in self.stored - listed]
        faults += [f"{seed} cannot be found" for seed in listed if not found(seed)]
        return faults + [
            f"{seed} is back" for seed in self.removed if seed in listed or found(seed)
        ]


def soak(data_dir: Path, url: str | None, kills: int) -> tuple[Ledger, list[str]]:
    ledger, rng = Ledger(), random.Random(1)
    variables: Mapping[str, str] = environment(data_dir, url)
    for _ in range(kills):
        server = Server(variables)
        with ThreadPoolExecutor(_WRITERS) as pool:
            try:
                server.wait_until_ready()
                before = len(ledger.stored)
                jobs = [pool.submit(ledger.write, server.client()) for _ in range(_WRITERS)]
                while len(ledger.stored) == before and not any(job.done() for job in jobs):
                    time.sleep(0.01)
                time.sleep(rng.uniform(0.1, 1))  # Merges begin after half a second.
            finally:
                os.killpg(server.process.pid, signal.SIGKILL)
                server.process.wait()
        for job in jobs:
            job.result()
    with serving(variables):
        pass
    with Catalog.open(url, data_dir=data_dir) as catalog:
        return ledger, ledger.faults(catalog) + catalog.check().faults


def main(
    kills: int = 50,
    postgres: Annotated[str | None, typer.Option(help="An empty database.")] = None,
) -> None:
    with tempfile.TemporaryDirectory() as folder:
        ledger, faults = soak(Path(folder), postgres, kills)
    print(f"{'Postgres' if postgres else 'SQLite'}, on {machine()}")
    print(f"{kills} kills, {len(ledger.stored)} songs stored and {len(ledger.removed)} removed.")
    print(f"{len(faults)} faults.", *faults, sep="\n")
    raise typer.Exit(bool(faults))


if __name__ == "__main__":
    typer.run(main)
