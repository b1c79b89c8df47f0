"""How right and how fast `earmark scan` is on a programme of 1 hour, and on it several times over.

Of its items, half are stored songs, some under noise or changed. The rest is unknown music.
"""

import json
import tempfile
from pathlib import Path
from typing import Annotated, NamedTuple

import av
import numpy as np
import typer

from benchmarks.common import excerpt, load, load_music, long_enough, machine, print_table
from benchmarks.degradations import RATE, change, frame_of, pink
from benchmarks.service import EARMARK, environment, measured
from earmark import Catalog
from earmark.support.arrays import Floats

_ITEM_SECONDS, _ITEMS = 60, 60
_SLACK_SECONDS = 2


class Play(NamedTuple):
    name: str
    start: float
    end: float


def write_programme(stored: Path, other: Path, path: Path) -> list[Play]:
    songs = long_enough([stored], 2 * _ITEM_SECONDS, _ITEMS // 2)
    unknown = load_music([other], RATE, 2 * _ITEM_SECONDS, _ITEMS // 2)
    rng, plays, now = np.random.default_rng(1), [], 0.0
    with av.open(str(path), "w", options={"write_xing": "0", "id3v2_version": "0"}) as output:
        stream = output.add_stream("libmp3lame", RATE, layout="mono", bit_rate=64_000)
        for number in range(_ITEMS):
            song = None if number % 2 else songs[number // 2 % len(songs)]
            track = load(song, RATE) if song else unknown[number // 2 % len(unknown)]
            item = _altered(excerpt(track, _ITEM_SECONDS * RATE, rng), number, rng)
            frame = frame_of(0.1 * item / item.std())
            frame.pts = None
            output.mux(stream.encode(frame))
            start, now = now, now + len(item) / RATE
            if song:
                plays.append(Play(str(song), start, now))
        output.mux(stream.encode(None))
    return plays


def _altered(item: Floats, number: int, rng: np.random.Generator) -> Floats:
    if number % 10 == 2:
        return pink(0)(item, rng)
    speeds = {4: (1.03, 1.03), 6: (1.06, 1), 8: (1.25, 1.25)}
    return change(item, *speeds[number % 10]) if number % 10 in speeds else item


def score(plays: list[Play], found: list[Play]) -> tuple[int, int]:
    """The plays that are placed, and the segments beyond one for each play."""
    placed, left = 0, list(found)
    for play in plays:
        own = [x for x in left if x.name == play.name and x.start < play.end and play.start < x.end]
        if own:
            left.remove(best := max(own, key=lambda x: x.end - x.start))
            placed += max(abs(best.start - play.start), abs(best.end - play.end)) <= _SLACK_SECONDS
    return placed, len(left)


def scan(path: Path, plays: list[Play], repeats: int, variables: dict[str, str]) -> list[object]:
    report = path.with_suffix(".json")
    elapsed, megabytes = measured([*EARMARK, "scan", "--json", path], variables, report)
    result = json.loads(report.read_text())
    seconds = result["duration_seconds"]
    shifts = [seconds * number / repeats for number in range(repeats)]
    plays = [Play(name, start + x, end + x) for x in shifts for name, start, end in plays]
    found = [
        Play(segment["song"]["external_id"], segment["start_seconds"], segment["end_seconds"])
        for segment in result["segments"]
    ]
    placed, extra = score(plays, found)
    speed = f"{seconds / elapsed:.0f}x"
    return [f"{seconds / 3600:.1f}", f"{placed} of {len(plays)}", extra, speed, megabytes]


def main(
    songs: Annotated[Path, typer.Argument(help="Music to store.")],
    unknown: Annotated[Path, typer.Argument(help="Other music.")],
    repeats: Annotated[int, typer.Option(help="Of the hour, in the longer recording.")] = 10,
) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder, variables = Path(name), environment(Path(name))
        with Catalog.open(f"sqlite:///{folder}/earmark.db", data_dir=folder) as catalog:
            for path in long_enough([songs]):
                catalog.add(path, external_id=str(path))
        plays = write_programme(songs, unknown, hour := folder / "hour.mp3")
        (day := folder / "day.mp3").write_bytes(repeats * hour.read_bytes())
        rows = [scan(hour, plays, 1, variables), scan(day, plays, repeats, variables)]
    print(f"On {machine()}\n")
    headings = "Hours", "Plays placed", "Extra segments", "Real time", "Most MB, with the decoder"
    print_table(headings, rows)


if __name__ == "__main__":
    typer.run(main)
