"""The speed and memory of `earmark scan` on a programme of 1 hour, and the same ten times over.

Of its items, half are stored songs, some under noise or played fast. The rest is unknown music.
"""

import json
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Annotated

import av
import numpy as np
import psutil
import typer

from benchmarks.common import excerpt, load_music, machine, print_table
from benchmarks.degradations import RATE, change, frame_of, pink
from benchmarks.service import EARMARK, environment
from earmark.support.arrays import Floats

_ITEM_SECONDS, _ITEMS = 60, 60


def programme(songs: list[Floats], unknown: list[Floats], path: Path) -> None:
    rng = np.random.default_rng(1)
    with av.open(str(path), "w", options={"write_xing": "0", "id3v2_version": "0"}) as output:
        stream = output.add_stream("libmp3lame", RATE, layout="mono", bit_rate=64_000)
        for number in range(_ITEMS):
            tracks = unknown if number % 2 else songs
            item = excerpt(tracks[number // 2 % len(tracks)], _ITEM_SECONDS * RATE, rng)
            if number % 10 == 2:
                item = pink(0)(item, rng)
            elif number % 10 == 4:
                item = change(item, 1.03, 1.03)
            frame = frame_of(0.1 * item / item.std())
            frame.pts = None
            output.mux(stream.encode(frame))
        output.mux(stream.encode(None))


def scan(path: Path, variables: dict[str, str]) -> list[object]:
    report, start, memory = path.with_suffix(".json"), time.perf_counter(), 0
    with report.open("wb") as output:
        command = subprocess.Popen([*EARMARK, "scan", "--json", path], env=variables, stdout=output)
    while command.poll() is None:
        try:
            process = psutil.Process(command.pid)
            memory = max(memory, sum(p.memory_info().rss for p in (process, *process.children())))
        except psutil.NoSuchProcess:
            continue
        time.sleep(0.1)
    elapsed, result = time.perf_counter() - start, json.loads(report.read_text())
    seconds, found = result["duration_seconds"], len(result["segments"])
    return [
        f"{seconds / 3600:.1f}",
        found,
        f"{elapsed:.1f}",
        f"{seconds / elapsed:.0f}x",
        memory >> 20,
    ]


def main(
    songs: Annotated[Path, typer.Argument(help="Music to store.")],
    unknown: Annotated[Path, typer.Argument(help="Other music.")],
) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder, variables = Path(name), environment(Path(name))
        subprocess.run([*EARMARK, "add", songs], env=variables, capture_output=True, check=True)
        stored, strangers = (
            load_music([x], RATE, 2 * _ITEM_SECONDS, _ITEMS // 2) for x in (songs, unknown)
        )
        programme(stored, strangers, hour := folder / "hour.mp3")
        (day := folder / "day.mp3").write_bytes(10 * hour.read_bytes())
        rows = [scan(hour, variables), scan(day, variables)]
    print(f"{_ITEMS // 2} plays an hour, on {machine()}\n")
    print_table(("Hours", "Segments", "Seconds", "Real time", "Most MB, with the decoder"), rows)


if __name__ == "__main__":
    typer.run(main)
