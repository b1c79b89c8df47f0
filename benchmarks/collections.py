"""What collections cost each other: a small one beside a large one, and many on one server."""

import tempfile
from functools import partial
from pathlib import Path
from statistics import median
from typing import Annotated, Any

import psutil
import typer

from benchmarks.common import machine, note, print_table
from benchmarks.decoys import Material, fill, gather
from benchmarks.scale import private_mb, repeating, start
from benchmarks.service import Client, environment, serving, timed
from earmark import Catalog
from earmark.models.songs import SongDetails

_SMALL_SONGS, _TINY_SONGS = 100, 5
_ADMIN_KEY = "benchmark"


def new_collection(catalog: Catalog, name: str, material: Material, songs: list[str]) -> str:
    """Returns a key for it."""
    catalog.collections.add(name)
    collection = catalog.in_collection(name)
    for song in songs:
        collection._songs.add(material.songs[song], SongDetails(external_id=song))
    collection._runtime.engine.notify(collection._id)
    return collection.keys.add(access="identify").key


def without_ids(reply: Any) -> Any:
    """The two databases stored their songs at other times."""
    matches = filter(None, [reply["match"], *reply["alternatives"]])
    return [match | {"song": match["song"]["external_id"]} for match in matches]


def compare(alone: Client, beside: Client, material: Material) -> None:
    def ask(client: Client, clip: bytes) -> None:
        replies[client].append(without_ids(client.request("POST", "/v1/identify", clip)))

    rows = []
    for condition, clips in material.clips.items():
        replies: dict[Client, list[Any]] = {alone: [], beside: []}
        times: dict[Client, list[float]] = {alone: [], beside: []}
        for number, (_, clip) in enumerate(clips):
            for client in (alone, beside) if number % 2 else (beside, alone):
                times[client].append(1000 * timed(partial(ask, client, clip)))
        same = sum(a == b for a, b in zip(replies[alone], replies[beside], strict=True))
        first, second = median(times[alone]), median(times[beside])
        figures = f"{first:.1f}", f"{second:.1f}", f"{second / first:.2f}"
        rows.append((condition, f"{same} of {len(clips)}", *figures))
    print_table(("Clips", "Same replies", "Alone (ms)", "Beside (ms)", "Ratio"), rows)


def crowd(variables: dict[str, str], keys: list[str], song: str, clip: bytes) -> None:
    def ask(key: str) -> None:
        if server.client(key).identify(clip)["song"]["external_id"] != song:
            raise RuntimeError("A collection named the wrong song.")

    with serving(variables) as server:
        process = psutil.Process(server.process.pid)
        ask(keys[0])
        with (
            repeating(process.num_fds, 0.02) as files,
            repeating(process.num_threads, 0.02) as threads,
        ):
            cold = [timed(partial(ask, key)) for key in 2 * keys]
        warm = [timed(partial(ask, keys[0])) for _ in range(200)]
        rows = [
            ("A clean clip for each in turn (median, ms)", f"{1000 * median(cold):.1f}"),
            ("The same for one that is open (ms)", f"{1000 * median(warm):.1f}"),
            ("Most open files", max(files)),
            ("Most threads", max(threads)),
            ("Private MB afterwards", f"{private_mb(process):.0f}"),
        ]
    print_table((f"{len(keys)} collections", ""), rows)


def main(
    songs: Path,
    unknown: Path,
    large: Annotated[int, typer.Option(help="Songs in the large collection.")] = 20_000,
    count: Annotated[int, typer.Option(help="How many tiny collections.")] = 1000,
) -> None:
    print(machine(), end="\n\n")
    material = gather(songs, unknown)
    names = list(material.songs)
    song, clip = material.clips["clean"][0]
    with tempfile.TemporaryDirectory() as scratch:
        lonely, shared = Path(scratch, "lonely"), Path(scratch, "shared")
        fill(shared, None, material, large)
        keys, variables = [], []
        for folder in lonely, shared:
            with Catalog.open(data_dir=folder) as catalog:
                catalog.check(repair=True)
                keys.append(new_collection(catalog, "small", material, names[:_SMALL_SONGS]))
            variables.append(environment(folder) | {"EARMARK_API_KEYS": _ADMIN_KEY})
        with serving(variables[0]) as alone, serving(variables[1]) as beside:
            compare(alone.client(keys[0]), beside.client(keys[1]), material)

        note(f"Making {count} collections")
        before = min(start(variables[1])[0] for _ in range(3))
        few = [str(song), *[name for name in names if name != song][: _TINY_SONGS - 1]]
        with Catalog.open(data_dir=shared) as catalog:
            keys = [new_collection(catalog, f"tiny-{n}", material, few) for n in range(count)]
        after = min(start(variables[1])[0] for _ in range(3))
        print(f"Start: {before:.2f} s without them, {after:.2f} s with them.", end="\n\n")
        crowd(variables[1], keys, str(song), clip)


if __name__ == "__main__":
    typer.run(main)
