"""What the working tree costs beside any commit, here called the release. They take turns.

The release makes each catalogue, and the working tree upgrades a copy. With `--large 100000`, the
two need 25 GB of disk and 10 GB of memory, as long as they can share the index's files.
"""

import compileall
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from functools import partial
from itertools import chain, cycle, islice
from pathlib import Path
from statistics import median
from typing import Annotated, Any, NamedTuple

import numpy as np
import typer

from benchmarks.common import as_wav, excerpt, load, long_enough, machine, note, print_table
from benchmarks.degradations import RATE
from benchmarks.scan import write_programme
from benchmarks.service import EARMARK, Client, environment, serving, timed

_PROJECT = Path(__file__).parents[1]
_CLIP_RATE, _CLIPS, _BATCH, _LIVE_SECONDS = 44_100, 30, 500, 1800
_FILL = """
import sys, pathlib, benchmarks.decoys as decoys
songs, unknown, folder = map(pathlib.Path, sys.argv[1:4])
decoys.fill(folder, None, decoys.gather(songs, unknown), int(sys.argv[4]))
"""
_BUILD_THE_INDEX = "import earmark\nwith earmark.Catalog.open() as catalog: catalog.ready()"

Variables = dict[str, str]


class Pair(NamedTuple):
    """One catalogue, as each version's environment."""

    release: Variables
    tree: Variables


class Row(NamedTuple):
    name: str
    release: float
    tree: float


def run(variables: Variables, *command: object, folder: Path | None = None) -> str:
    words = list(map(str, command))
    return subprocess.check_output(words, env=variables, cwd=folder, text=True)


def unpack_commit(commit: str, work: Path) -> Path:
    """Its `app` runs beside the working tree's libraries, so that only Earmark differs."""
    if not (source := work / "source").exists():
        archive = work / "source.zip"
        subprocess.run(
            ["git", "archive", "-o", archive, commit], cwd=_PROJECT, check=True, timeout=60
        )
        shutil.unpack_archive(archive, source)
    return source


def catalogues(work: Path, name: str, fill: Callable[[Variables, Path], object]) -> Pair:
    old, new = work / f"release-{name}", work / f"tree-{name}"
    pair = Pair(environment(old) | {"PYTHONPATH": str(work / "source/app")}, environment(new))
    if not new.exists():
        fill(pair.release, old)
        run(pair.release, sys.executable, "-P", "-c", _BUILD_THE_INDEX)
        shutil.copytree(old / "index", new / "index", copy_function=os.link)
        shutil.copy(old / "earmark.db", new)
    return pair


def in_turns(name: str, turns: Iterable[Sequence[Callable[[], float]]], scale: float) -> Row:
    """Each turn is the release's measurement and the working tree's. The medians count."""
    costs = [[scale * measure() for measure in turn] for turn in turns]
    note(row := Row(name, *map(median, zip(*costs, strict=True))))
    return row


def clips_of(files: Sequence[Path], seconds: int) -> list[bytes]:
    rng, spread = np.random.default_rng(1), files[:: max(len(files) // _CLIPS, 1)]
    tracks = (load(path, _CLIP_RATE) for path in spread)
    return [as_wav(excerpt(track, seconds * _CLIP_RATE, rng), _CLIP_RATE) for track in tracks]


def identifying(pair: Pair, clips: dict[str, list[bytes]]) -> list[Row]:
    def ask(client: Client, clip: bytes) -> float:
        return timed(partial(client.identify, clip))

    with ExitStack() as stack:
        clients = [stack.enter_context(serving(variables)).client() for variables in pair]
        rows = []
        for name, bodies in clips.items():
            turns = [[partial(ask, client, clip) for client in clients] for clip in bodies]
            for turn in turns:  # So that both indexes are in memory.
                for measure in turn:
                    measure()
            rows.append(in_turns(f"{name} (ms)", 3 * turns, 1e3))
        return rows


def command(pair: Pair, name: str, rounds: int, *words: object) -> Row:
    turn = [partial(timed, partial(run, variables, *EARMARK, *words)) for variables in pair]
    return in_turns(f"{name} (s)", rounds * [turn], 1)


def on_all_cores(variables: Variables, clips: list[bytes], folder: Path) -> Row:
    """Here the first column is the working tree on one core."""
    folder.mkdir(exist_ok=True)
    for number, clip in enumerate(islice(cycle(clips), _BATCH)):
        (folder / f"{number}.wav").write_bytes(clip)
    words = *EARMARK, "identify", folder
    turn = [partial(timed, partial(run, variables, *x, *words)) for x in (["taskset", "1"], [])]
    return in_turns(f"`earmark identify` on {_BATCH} clips: one core, and all (s)", 5 * [turn], 1)


def listening(pair: Pair, programme: Path) -> list[Row]:
    def cpu(variables: Variables, *how: Any) -> float:
        script = Path(__file__).with_name("listening.py")
        return float(run(variables, sys.executable, "-P", script, samples, RATE, *how))

    samples = programme.with_suffix(".f32")
    load(programme, RATE)[: _LIVE_SECONDS * RATE].tofile(samples)
    turn = [partial(cpu, variables) for variables in pair]
    listen = in_turns("CPU for a second of `listen` (ms)", 3 * [turn], 1e3 / _LIVE_SECONDS)
    monitor = cpu(pair.tree, "monitor") * 1e3 / _LIVE_SECONDS
    return [listen, Row("The same, at a monitor's pace", listen.release, monitor)]


def measure(work: Path, songs: Path, unknown: Path, large: int) -> list[Row]:
    def add_songs(variables: Variables, _: Path) -> None:
        run(variables, *EARMARK, "add", *files)

    def add_decoys(variables: Variables, folder: Path) -> None:
        fill = sys.executable, "-c", _FILL, songs.resolve(), unknown.resolve(), folder, large
        run(variables, *fill, folder=work / "source")

    files, strangers = long_enough([songs]), clips_of(long_enough([unknown]), 10)
    small, hour = catalogues(work, "small", add_songs), work / "hour.mp3"
    if not hour.exists():
        write_programme(songs, unknown, hour)
    clips = {
        f"Unknown 10 s clip, {len(files)} songs": strangers,
        "Clean 5 s clip": clips_of(files, 5),
    }
    rows = [
        *identifying(small, clips),
        on_all_cores(small.tree, list(chain(*clips.values())), work / "clips"),
        *listening(small, hour),
        command(small, "`earmark scan` of an hour", 2, "scan", hour),
        command(small, "`earmark songs`", 9, "songs"),
    ]
    if large:
        pair = catalogues(work, str(large), add_decoys)
        rows += identifying(pair, {f"Unknown 10 s clip, {large:,} songs": strangers})
    return rows


def main(
    commit: Annotated[str, typer.Argument(help="Any commit, such as a release.")],
    songs: Annotated[Path, typer.Argument(help="Music to store.")],
    unknown: Annotated[Path, typer.Argument(help="Other music.")],
    large: Annotated[int, typer.Option(help="Songs in a second catalogue, with decoys.")] = 0,
    keep: Annotated[Path | None, typer.Option(help="Keep catalogues here, to use again.")] = None,
) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        (work := (keep or Path(scratch)).resolve() / commit).mkdir(parents=True, exist_ok=True)
        for source in unpack_commit(commit, work), _PROJECT:
            compileall.compile_dir(source / "app", quiet=1)
        rows = measure(work, songs, unknown, large)
    print(f"On {machine()}\n")
    print_table(
        ("", commit, "Working tree", "Ratio"),
        ((name, f"{old:.4g}", f"{new:.4g}", f"{new / old:.2f}") for name, old, new in rows),
    )


if __name__ == "__main__":
    typer.run(main)
