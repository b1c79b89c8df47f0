"""A collector's jobs: a rerun over many files, a library's duplicates, and lining up recordings."""

import json
import subprocess
import tempfile
from pathlib import Path
from statistics import median
from typing import Annotated

import numpy as np
import soxr
import typer

from benchmarks.common import as_wav, excerpt, load, machine, print_table
from benchmarks.decoys import Material, fill, gather
from benchmarks.degradations import RATE, mp3, pink, room
from benchmarks.service import EARMARK, environment, timed
from earmark import Catalog, compare
from earmark.support.arrays import Floats

_PLANTED, _FILES_A_FOLDER = 40, 12
_PASSAGE_SECONDS = (5, 10, 30)


def earmark(data_dir: Path, *arguments: str, **variables: str) -> tuple[float, str]:
    outputs = []

    def run() -> None:
        env = environment(data_dir) | variables
        outputs.append(
            subprocess.run([*EARMARK, *arguments], env=env, capture_output=True, text=True)
        )

    seconds = timed(run)
    if outputs[0].returncode > 1:
        raise RuntimeError(outputs[0].stderr)
    return seconds, outputs[0].stdout


def rerun(scratch: Path, tracks: list[Floats], count: int) -> None:
    """The files are short, which is all the same to a run that does not read them."""
    rng, music, data = np.random.default_rng(0), scratch / "music", scratch / "rerun"
    for number in range(count):
        path = music / f"artist {number // 100}/album {number // _FILES_A_FOLDER}/{number}.wav"
        path.parent.mkdir(parents=True, exist_ok=True)
        samples = pink(20)(excerpt(tracks[number % len(tracks)], 2 * RATE, rng), rng)
        path.write_bytes(as_wav(soxr.resample(samples, RATE, 8000), 8000))
    first, again = (earmark(data, "add", str(music))[0] for _ in range(2))
    rows = [("The first `earmark add`", f"{first:.1f}"), ("A rerun", f"{again:.1f}")]
    print_table((f"{count} files of 2 s", "Seconds"), rows)


def plant(
    catalog: Catalog, names: list[str], tracks: list[Floats]
) -> dict[str, set[tuple[str, str]]]:
    """Other encodings of real songs, and of passages of them. Returns the pairs, by kind."""
    rng, pairs = np.random.default_rng(0), dict[str, set[tuple[str, str]]]()
    for number, (name, track) in enumerate(zip(names, tracks, strict=True)):
        seconds = _PASSAGE_SECONDS[number % len(_PASSAGE_SECONDS)]
        noise = track.std() * rng.standard_normal(20 * RATE, np.float32)
        passage = np.r_[noise, excerpt(track, seconds * RATE, rng)]
        for kind, samples in ("whole", track[100:]), (f"{seconds} s", passage):
            song = catalog.add(as_wav(mp3(samples, rng), RATE), external_id=f"{kind} of {name}")
            pairs.setdefault(kind, set()).add((name, str(song.external_id)))
    return pairs


def duplicates(data: Path, material: Material, tracks: list[Floats], count: int) -> None:
    fill(data, None, material, count - 2 * len(tracks), original=True)
    with Catalog.open(data_dir=data) as catalog:
        planted = plant(catalog, list(material.songs)[: len(tracks)], tracks)
        catalog.ready()
    seconds, output = earmark(data, "duplicates", "--format", "json")
    groups = [
        (group["kind"], {member["song"]["external_id"] for member in group["members"]})
        for group in json.loads(output)["items"]
    ]
    rows: list[tuple[str, object]] = [("Seconds", f"{seconds:.0f}"), ("Groups", len(groups))]
    for kind, pairs in planted.items():
        wanted = "copies" if kind == "whole" else "passage"
        found = sum(
            any(
                got == wanted and copy in ids and any(name in str(x) for x in ids - {copy})
                for got, ids in groups
            )
            for name, copy in pairs
        )
        rows.append((f"Planted and found as {wanted}: {kind}", f"{found} of {len(pairs)}"))
    print_table((f"`earmark duplicates` on {count} songs", ""), rows)


def cameras(tracks: list[Floats]) -> None:
    rng, rows = np.random.default_rng(0), []
    for name, spoil in ("Noise at 0 dB", pink(0)), ("An echoing room", room):
        errors = []
        for track in tracks:
            start, ppm = int(rng.integers(len(track) // 4)), rng.uniform(-200, 200)
            other = soxr.resample(spoil(track, rng), RATE, RATE * (1 + ppm / 1e6))
            found = compare(as_wav(pink(15)(track[start:], rng), RATE), as_wav(other, RATE))
            if found.offset_seconds is not None and found.drift_ppm is not None:
                offset_error = found.offset_seconds - start / RATE * (1 + ppm / 1e6)
                errors.append((abs(1000 * offset_error), abs(found.drift_ppm - ppm)))
        offsets, drifts = zip(*errors, strict=True)
        within = f"{sum(error < 5 for error in offsets)} of {len(tracks)}"
        rows.append((name, within, f"{median(offsets):.2f}", f"{median(drifts):.1f}"))
    print_table(("`compare`", "Within 5 ms", "Median error (ms)", "Of the drift (ppm)"), rows)


def main(
    songs: Path,
    unknown: Path,
    count: Annotated[int, typer.Option(help="Files, and songs.")] = 10_000,
) -> None:
    print(machine(), end="\n\n")
    material = gather(songs, unknown)
    tracks = [load(Path(name), RATE) for name in list(material.songs)[:_PLANTED]]
    cameras(tracks[::2])
    with tempfile.TemporaryDirectory() as scratch:
        duplicates(Path(scratch, "library"), material, tracks, count)
        rerun(Path(scratch), tracks, count)


if __name__ == "__main__":
    typer.run(main)
